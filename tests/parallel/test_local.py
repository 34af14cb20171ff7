import os

import pytest

from lpmdp import NoAnswerError
from lpmdp.parallel.executor import Executor


def test_only_the_task_that_kills_its_worker_is_lost():
    def work(number):
        return os._exit(1) if number == 2 else (number**2, os.environ["OMP_NUM_THREADS"])

    expected = {number: (number**2, "1") for number in range(9)} | {2: None}
    assert dict(Executor(2).run(work, range(9))) == expected
    with pytest.raises(NoAnswerError, match="worker died"):
        list(Executor(2).run_all(work, range(3)))
