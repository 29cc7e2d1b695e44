"""The config file that describes a bench, a device and the job to do."""

from scm_lab.procedures.config.examples import EXAMPLES, example_text, write_example
from scm_lab.procedures.config.model import Config
from scm_lab.procedures.config.reading import load_config, parse_config

__all__ = ["EXAMPLES", "Config", "example_text", "load_config", "parse_config", "write_example"]
