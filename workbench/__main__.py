"""`python -m workbench`."""

from .cli import app

app(prog_name="workbench")
