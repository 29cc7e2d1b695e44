"""The connections that measure an N-port, in the order that spares the operator most."""

from scm_lab.procedures.plan.planning import make_plan
from scm_lab.procedures.plan.steps import MAX_STEPS, Plan, Step

__all__ = ["MAX_STEPS", "Plan", "Step", "make_plan"]
