"""scm-lab in a lab's own pytest suite."""
