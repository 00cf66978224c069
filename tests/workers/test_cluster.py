"""The same work on a real Dask cluster, on loopback."""

import os
import signal

import pytest
import xarray as xr

import sampling
import sddp
from sddp.tuning import Tuning
from tests.hydro.cases import tight_day
from tests.reservoir import reservoir

distributed = pytest.importorskip("distributed")
# A local finish would pass most of these tests.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:the Dask cluster is lost")]


TWO_WALKERS = Tuning(parallel_columns=0, shared_columns=0, walker_paths=2)


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def problem():
    return sddp.Problem(reservoir, uncertainty=sampling.independent(4, inflow=[0, 20, 45, 70, 110]))


@pytest.mark.parametrize(
    "options",
    [{"method": "tree", "k": 1}, {"k": 2, "iterations": 6, "simulate": 20}, {"iterations": 4, "_tuning": TWO_WALKERS}],
)
def test_a_cluster_gives_what_one_machine_gives(client, problem, options):
    here = sddp.solve(problem, **options)
    there = sddp.solve(problem, cluster=client.scheduler.address, **options)
    assert (there.lower_bound, there.upper_bound, there.lp_solves) == (
        here.lower_bound,
        here.upper_bound,
        here.lp_solves,
    )
    xr.testing.assert_identical(there.trajectories, here.trajectories)


def test_errors_come_back_from_the_workers(client):
    with pytest.raises(sddp.UnboundedError, match="loan"):
        sddp.solve(sddp.Problem(lambda m: m.objective(-m.variable("loan")), 2), k=1, cluster=client)


def test_a_lost_worker_costs_time_not_the_run(client):
    victim, killed = min(client.run(os.getpid).values()), []

    def kill_one(row):
        if row["iteration"] == 2:
            os.kill(victim, signal.SIGKILL)
            killed.append(victim)

    result = sddp.solve(tight_day(), k=2, gap=1e-8, plain=True, cluster=client, progress=kill_one)
    assert killed and result.status == "optimal" and result.iterations > 2
    assert float(result.trajectories.cost.sum()) == pytest.approx(sddp.solve(tight_day(), k=24).upper_bound, rel=1e-7)


def test_a_cluster_is_an_address_or_a_client(problem):
    with pytest.raises(sddp.InputError, match=r"address or a distributed\.Client"):
        sddp.solve(problem, cluster=3)


def test_a_risk_measure_that_workers_cannot_import_reaches_them(client, problem):
    class Mine(sddp.MeanCVaR):
        """Pickle refuses a local class, as a worker would refuse a notebook's."""

    options = {"method": "tree", "k": 2, "gap": 1e-9}
    there = sddp.solve(problem, risk=Mine(0.5, 0.3), cluster=client, **options)
    assert there.lower_bound == pytest.approx(sddp.solve(problem, risk=sddp.MeanCVaR(0.5, 0.3), **options).lower_bound)
