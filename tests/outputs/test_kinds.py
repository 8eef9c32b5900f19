import pandas as pd
import pytest
import typer

import calib
from calib.cli.main import app
from calib.outputs.folders.run_kind import declared_kind, finished


def test_every_command_that_writes_a_run_folder_is_declared():
    commands = typer.main.get_command(app).commands
    writers = [
        n
        for n, c in commands.items()
        if any(p.name == "output" and p.metavar == "DIR" for p in c.params)
    ]
    assert len(writers) == 13 and all(map(declared_kind, writers))


@pytest.mark.parametrize(
    ("command", "tables"),
    [
        ("forgotten", {}),
        ("export", {"extra": pd.DataFrame()}),
        ("export", {"branches": pd.DataFrame(columns=["file"])}),
    ],
)
def test_a_run_that_is_not_as_declared_is_a_loud_mistake(command, tables):
    with pytest.raises(NotImplementedError, match="declare"):
        finished(calib.Run(command=command, verdict=(), tables=tables))
