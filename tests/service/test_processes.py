"""Worker processes."""

import os

import psutil
import pytest

from polyvol import InvalidInput
from polyvol_service.runtime import processes
from polyvol_service.runtime.job import Job, OutOfTime, Stopped
from polyvol_service.schemas.problems import Problem
from tests.service import jobs

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def pool():
    pool = processes.Processes(nice=1, preload="tests.service.jobs")
    yield pool
    pool.close()


def stopped_once_running():
    job = Job(on_progress=lambda _: job.stop())
    return job


def test_work_runs_in_another_process_of_lower_priority(pool):
    worker = psutil.Process(pool.call(jobs.process_id, Job()))
    assert worker.pid != os.getpid()
    assert worker.nice() == min(psutil.Process().nice() + 1, 19)


def test_progress_and_errors_come_back(pool):
    progress = []
    assert pool.call(jobs.count_to_three, Job(on_progress=progress.append)) == "done"
    assert progress == [1, 2, 3]
    with pytest.raises(InvalidInput, match="quotes: are too few"):
        pool.call(jobs.refuse, Job())


def test_stopped_work_leaves_its_process_for_the_next(pool, monkeypatch):
    monkeypatch.setattr(processes, "_GRACE_SECONDS", 60)
    before = pool.call(jobs.process_id, Job())
    with pytest.raises(Stopped):
        pool.call(jobs.until_stopped, stopped_once_running())
    with pytest.raises(OutOfTime):
        pool.call(jobs.until_stopped, Job(0.05))
    assert pool.call(jobs.process_id, Job()) == before


def test_a_process_that_hangs_or_crashes_is_replaced(pool, monkeypatch):
    monkeypatch.setattr(processes, "_GRACE_SECONDS", 0.05)
    hung = pool.call(jobs.process_id, Job())
    with pytest.raises(Stopped):
        pool.call(jobs.never_checking, stopped_once_running())
    assert not psutil.pid_exists(hung)
    with pytest.raises(Problem) as refusal:
        pool.call(jobs.crash, Job())
    assert (refusal.value.status, refusal.value.code) == (503, "process_died")
    assert pool.call(jobs.count_to_three, Job()) == "done"


def test_work_whose_process_is_killed_runs_again(pool):
    doomed, reports = psutil.Process(pool.call(jobs.process_id, Job())), []

    def on_progress(progress):
        reports.append(progress)
        doomed.kill() if len(reports) == 1 else job.stop()

    job = Job(on_progress=on_progress)
    with pytest.raises(Stopped):
        pool.call(jobs.until_stopped, job)
    assert reports == ["running", "running"]
