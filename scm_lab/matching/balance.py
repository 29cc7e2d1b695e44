"""The balance of a pair of ports."""

from scm_lab.specs.balance import Balance, balance

__all__ = ["Balance", "balance"]
