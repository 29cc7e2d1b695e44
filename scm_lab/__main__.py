"""`python -m scm_lab`, for machines where the scripts folder is not on the path."""

from importlib.metadata import entry_points

if __name__ == "__main__":
    entry_points(group="console_scripts")["scm-lab"].load()()
