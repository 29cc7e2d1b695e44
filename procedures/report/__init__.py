"""Reports to send on: one offline HTML file each."""

from scm_lab.procedures.report.batch import write_batch_report
from scm_lab.procedures.report.document import write_report
from scm_lab.procedures.report.overlay import write_plot
from scm_lab.procedures.report.page import SignOff

__all__ = ["SignOff", "write_batch_report", "write_plot", "write_report"]
