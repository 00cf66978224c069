"""Clusters on loopback that are busy, or that go away at a chosen order. Their workers are threads of this process."""

import asyncio
import threading
from contextlib import contextmanager

import pytest
import xarray as xr

import sampling
import sddp
from sddp.workers import cluster as cluster_module
from sddp.workers import remote, scheduler
from tests.reservoir import reservoir

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:the Dask cluster is lost")]

TREE = {"method": "tree", "k": 1, "gap": 1e-9}
FREE = threading.Event()


def occupy():
    FREE.wait(60)


class Hooked(distributed.Client):
    """Calls `hook` before each task that the run submits, with the task's function and its worker."""

    def hook(self, function, worker):
        pass

    def submit(self, function, *args, **kwargs):
        if function is not occupy:
            self.hook(function, kwargs["workers"][0])
        return super().submit(function, *args, **kwargs)

    def at(self, function, count, action):
        """Do `action` once, before the task of this function and count. Returns a list that then holds its result."""
        seen, done = [], []

        def hook(submitted, worker):
            if submitted is function:
                seen.append(worker)
                if len(seen) == count:
                    done.append(action(worker))

        self.hook = hook
        return done

    def keep_busy(self, worker, seconds):
        FREE.clear()
        threading.Timer(seconds, FREE.set).start()
        return self.submit(occupy, workers=[worker], pure=False, priority=1)


@contextmanager
def connected(workers=2):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, processes=False, **settings) as cluster,
        Hooked(cluster.scheduler_address, set_as_default=False, timeout=2) as client,
    ):
        yield cluster, client


@pytest.fixture(scope="module")
def problem():
    return sddp.Problem(reservoir, uncertainty=sampling.independent(3, inflow=[0, 45, 110]))


@pytest.fixture(scope="module")
def optimum(problem):
    return sddp.solve(problem, k=3, method="tree").upper_bound


@pytest.fixture
def sessions(monkeypatch):
    opened, init = [], remote.Session.__init__
    monkeypatch.setattr(remote.Session, "__init__", lambda self, *args: (opened.append(self), init(self, *args))[1])
    return opened


def assert_whole(result, optimum):
    paths = result.trajectories
    assert result.status == "optimal" and result.lower_bound == pytest.approx(optimum)
    assert float(paths.cost.sum("period") @ paths.probability) == pytest.approx(optimum)
    assert all(values.notnull().all() for values in paths.drop_vars("node", errors="ignore").data_vars.values())


def test_a_busy_worker_is_waited_for(problem, sessions):
    with connected() as (_, client):
        busy = client.at(remote.serve, 6, lambda worker: client.keep_busy(worker, 1.2))
        result = sddp.solve(problem, cluster=client, **TREE)
    assert busy and len(sessions) == 2 and not remote._SESSIONS
    xr.testing.assert_identical(result.trajectories, sddp.solve(problem, **TREE).trajectories)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_an_order_that_the_time_limit_cancels_does_not_count_as_sent(problem, order, monkeypatch):
    watches, init = [], scheduler.Scheduler.__init__
    monkeypatch.setattr(scheduler.Scheduler, "__init__", lambda s, t, w: (watches.append(w), init(s, t, w))[1])

    def run_out_of_time(worker):
        watches[0].limit = 0
        return client.keep_busy(worker, 0.6)

    with connected(1) as (_, client):
        client.at(remote.serve, order, run_out_of_time)
        result = sddp.solve(problem, k=1, cluster=client, time_limit=100, simulate=10)
    assert result.status == "time_limit" and not remote._SESSIONS
    assert result.estimate.mean == pytest.approx(float(sddp.simulate(problem, result, 10).cost.sum("period").mean()))


LOSSES = {
    "scheduler closed": lambda cluster, client: cluster.close(),
    "client closed": lambda cluster, client: client.close(),
    "restarted": lambda cluster, client: client.restart(wait_for_workers=False),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("function", "count"), [(remote.serve, 7), (remote.decisions, 1)])
def test_a_lost_scheduler_gives_a_local_finish(problem, optimum, loss, function, count):
    with connected() as (cluster, client), pytest.warns(UserWarning, match="goes on with local threads") as caught:
        client.at(function, count, lambda _: LOSSES[loss](cluster, client))
        result = sddp.solve(problem, cluster=client, **TREE)
    assert sum("cluster is lost" in str(warning.message) for warning in caught) == 1
    assert_whole(result, optimum)
    remote._SESSIONS.clear()


@pytest.mark.parametrize("function", [remote.serve, remote.decisions])
def test_a_simulation_outlives_its_cluster(problem, function):
    result = sddp.solve(problem, **TREE)
    with connected() as (cluster, client), pytest.warns(UserWarning, match="cluster is lost"):
        client.at(function, 2, lambda _: cluster.close())
        paths = sddp.simulate(problem, result, 20, cluster=client)
    xr.testing.assert_allclose(paths.cost.sum("period"), sddp.simulate(problem, result, 20).cost.sum("period"))
    remote._SESSIONS.clear()


def test_a_cluster_that_goes_after_the_last_order_is_not_missed(problem, optimum):
    with connected() as (cluster, _):
        last = sddp.solve(problem, **TREE).iterations
        closing = lambda row: row["iteration"] == last and cluster.close()  # noqa: E731
        assert_whole(sddp.solve(problem, cluster=cluster.scheduler_address, progress=closing, **TREE), optimum)
    remote._SESSIONS.clear()


def test_a_cluster_with_no_worker_left_or_a_silent_scheduler_is_lost(problem, optimum, monkeypatch):
    async def never(*args, **kwargs):
        await asyncio.sleep(3)

    monkeypatch.setattr(scheduler, "_EMPTY_SECONDS", 0.1)
    with connected(0) as (cluster, client):
        with pytest.warns(UserWarning, match="has had no worker"):
            assert_whole(sddp.solve(problem, cluster=client, **TREE), optimum)
        monkeypatch.setattr(scheduler, "_SILENT_SECONDS", 0.1)
        cluster.scheduler.handlers["ncores"] = never
        with pytest.warns(UserWarning, match="has not answered"):
            assert_whole(sddp.solve(problem, cluster=client, **TREE), optimum)


def test_a_worker_that_restarts_at_its_address_is_not_asked_for_old_decisions(problem, optimum, sessions):
    with connected(1) as (_, client):
        client.at(remote.serve, 5, lambda _: remote._SESSIONS.clear())
        assert_whole(sddp.solve(problem, cluster=client, **TREE), optimum)
    assert len(sessions) == 2


def test_workers_that_cannot_do_the_work_give_a_local_finish(problem, optimum, monkeypatch):
    def fail(self, order):
        raise MemoryError("no room")

    with connected(1) as (_, client):
        monkeypatch.setattr(remote.Session, "serve", fail)
        with pytest.warns(UserWarning, match="MemoryError: no room"):
            assert_whole(sddp.solve(problem, cluster=client, **TREE), optimum)
        monkeypatch.setattr(remote.Session, "serve", lambda self, order: None)
        with pytest.warns(UserWarning, match=f"same jobs {cluster_module._ATTEMPTS} times"):
            assert_whole(sddp.solve(problem, cluster=client, **TREE), optimum)


def test_a_closed_client_and_a_measure_that_cannot_travel_are_refused(problem):
    class Locked(sddp.MeanCVaR):
        lock = threading.Lock()

    with connected(1) as (_, client), pytest.raises(sddp.InputError, match="cannot be sent to the cluster"):
        sddp.solve(problem, cluster=client, risk=Locked(0.5, 0.5), k=1)
    with pytest.raises(sddp.InputError, match="client is closed"):
        sddp.solve(problem, cluster=client)
