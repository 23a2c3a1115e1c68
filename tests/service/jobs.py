"""Work for the tests of lanes and worker processes. It is importable, so that it pickles."""

import os
import time

from polyvol import InvalidInput


def process_id(job):
    return os.getpid()


def count_to_three(job):
    for step in (1, 2, 3):
        job.report(step)
    return "done"


def until_stopped(job):
    job.report("running")
    while True:
        job.checkpoint()
        time.sleep(0.002)


def never_checking(job):
    job.report("running")
    time.sleep(600)


def refuse(job):
    raise InvalidInput("quotes", "are too few")


def crash(job):
    os._exit(1)
