"""Properties as users keep them: typed, in PRISM and Storm property files, in JANI models, or in stormpy.

Each is parsed whole into a `tree`. `fragment` then says whether it can be answered.
"""

from treepart.properties.jani import properties_of
from treepart.properties.property_file import PropertyFile, property_from_json, read_property_file
from treepart.properties.selection import PropertySource, open_source
from treepart.properties.stated import Property, parse_property
