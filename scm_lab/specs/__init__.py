"""What the user wants of a device, and how a response is judged against it."""

from scm_lab.specs.bound import BoundSpec
from scm_lab.specs.outcomes import Figure, Outcome
from scm_lab.specs.requirement import Requirement
from scm_lab.specs.response import Response
from scm_lab.specs.spec import Spec

__all__ = ["BoundSpec", "Figure", "Outcome", "Requirement", "Response", "Spec"]
