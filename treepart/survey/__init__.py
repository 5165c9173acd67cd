"""Width statistics of many models: how tree-like they are, and which witness method suits them."""

from treepart.survey.api import stats
from treepart.survey.records import Bounds, GraphStats
from treepart.survey.results import ModelStats, Survey
