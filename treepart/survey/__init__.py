"""Width statistics of many models: how tree-like they are, and which witness method suits them."""

from treepart.survey.driver import stats
from treepart.survey.results import Bounds, GraphStats, ModelStats, Survey
