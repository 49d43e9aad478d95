import threading

import pytest

from blocklp._team import Team


def test_each_share_is_done_once():
    team, done = Team(3), []
    for _ in range(200):
        team.run(lambda share, into: into.append(share), range(3), done)
    team.close()
    assert sorted(done) == sorted([0, 1, 2] * 200)


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_is_raised_once_all_have_stopped(failing):
    team, both_began, ended = Team(2), threading.Barrier(2), []

    def job(share):
        both_began.wait(10)
        if share == failing:
            raise MemoryError
        threading.Event().wait(0.05)
        ended.append(share)

    with pytest.raises(MemoryError):
        team.run(job, [0, 1])
    assert ended == [1 - failing]
    team.close()
