"""Properties as users keep them: typed, in PRISM and Storm property files, in JANI models, or in stormpy."""

from treepart.properties.formula import Formula, Property
from treepart.properties.jani import properties_of
from treepart.properties.operators import parse_property
from treepart.properties.property_file import PropertyFile, read_property_file
from treepart.properties.selection import PropertySource, open_source
