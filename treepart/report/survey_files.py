"""`write_reports` under its former name."""

from treepart.survey.reports.files import write_reports

__all__ = ["write_reports"]
