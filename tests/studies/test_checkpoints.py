import os
import pickle
from functools import partial

import numpy as np
import pytest

from calib.studies.execution.checkpoints import Checkpoint, clear_checkpoints
from calib.studies.execution.executor import Executor
from tests.support import said_by


class _MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize("fault", ["cut", "empty", "flipped", "pickle", "another task's"])
def test_a_checkpoint_that_cannot_be_trusted_is_recomputed(fault, tmp_path):
    executor, keys = Executor(jobs=1, checkpoints=tmp_path), ["first", "second"]
    executor.run("Tasks", [partial(np.full, 50, 1.0)] * 2, keys)
    first, second = (Checkpoint.of(tmp_path, key).path for key in keys)
    content = first.read_bytes()
    first.write_bytes(
        {
            "cut": content[: len(content) // 2],
            "empty": b"",
            "flipped": content.replace(b"\xf0\x3f", b"\xf0\x40", 1),
            "pickle": pickle.dumps(_MakesAFolder(str(tmp_path / "ran"))),
            "another task's": second.read_bytes(),
        }[fault]
    )
    outcomes = []
    said = said_by(
        lambda: outcomes.extend(executor.run("Tasks", [partial(np.full, 50, 2.0)] * 2, keys))
    )
    assert [outcome.value[0] for outcome in outcomes] == [2, 1] and "1 checkpoint in" in said
    assert not (tmp_path / "ran").exists()


def test_a_parameter_set_comes_back_exactly(joint, tmp_path):
    checkpoint = Checkpoint.of(tmp_path, "key")
    checkpoint.write(joint.model, ("a note",))
    assert checkpoint.read() == (joint.model, ("a note",))


def test_only_checkpoints_are_cleared(tmp_path):
    Checkpoint.of(tmp_path, "key").write(np.zeros(1), ())
    (tmp_path / "thesis.finished").touch()
    clear_checkpoints(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.finished"]
