"""Response times against SimSo's and TrueTime's, and against a scheduler that goes tick by tick."""

import numpy as np
import pytest
from programs import run_programs, scenario_of

import netsim

MS = 1e-3
THREE_SERVOS = [(6, 2), (5, 2), (4, 2)]


def as_task(period, execution, **options):
    def job(node):
        yield node.compute(execution * MS)

    return netsim.Task(job, period * MS, name=f"every {period}", **options)


def as_program(period, execution, **options):
    def job(node):
        for k in range(10**6):
            release = k * period * MS
            yield node.sleep_until(release)
            yield node.compute(execution * MS, deadline=period * MS, release=release, **options)

    job.__name__ = f"every {period}"
    return job


def jobs_of(tasks, duration, make=as_task, **nodes):
    programs = {1: [make(*task) for task in tasks]}
    return run_programs(programs, duration=duration * MS, nodes=nodes).jobs


def responses(jobs, period):
    done = jobs.query(f"task == 'every {period}' and status == 'finished'")
    return ((done["finish"] - done["release"]) / MS).round(6).tolist()


BOTH_FORMS = pytest.mark.parametrize("make", [as_task, as_program])


@BOTH_FORMS
def test_rate_monotonic_response_times(make):
    jobs = jobs_of([(80, 27), (140, 44), (195, 25)], 2000, make)
    assert [max(responses(jobs, period)) for period in (80, 140, 195)] == [27, 71, 123]
    assert not jobs["missed"].any()


@BOTH_FORMS
def test_a_busy_period_of_seven_jobs(make):
    jobs = jobs_of([(70, 26), (100, 62)], 700, make)
    assert responses(jobs, 100) == [114, 102, 116, 104, 118, 106, 94]
    assert jobs.query("task == 'every 100'")["missed"].tolist() == [True] * 6 + [False]


@BOTH_FORMS
def test_under_overload_rate_monotonic_starves_the_slowest_task(make):
    jobs = jobs_of(THREE_SERVOS, 200, make)
    assert (max(responses(jobs, 4)), max(responses(jobs, 5))) == (2, 4)
    assert responses(jobs, 6)[:3] == [20, 34, 48]
    slow = jobs.query("task == 'every 6' and status == 'finished'")
    assert np.diff(slow["start"]) == pytest.approx(20 * MS) and slow["missed"].all()
    assert (slow["finish"] - slow["start"]).to_numpy() == pytest.approx(6 * MS)


@BOTH_FORMS
def test_under_overload_edf_stretches_every_period_by_the_utilisation(make):
    jobs = jobs_of(THREE_SERVOS, 1110.5, make, scheduler="edf")
    assert [len(responses(jobs, period)) for period in (6, 5, 4)] == [150, 180, 225]


def tick_by_tick(tasks, duration, scheduler, overrun):
    """The finishing times by task and job, from a scheduler that decides once a millisecond."""
    queues = [[] for _ in tasks]
    finished = {}
    for time in range(duration):
        for index, (period, execution) in enumerate(tasks):
            if overrun == "kill":
                queues[index] = [job for job in queues[index] if job[0] + period > time]
            if time % period == 0 and not (overrun == "skip" and queues[index]):
                queues[index].append([time, execution])

        def rank(index):
            period, release = tasks[index][0], queues[index][0][0]
            return (release + period, release) if scheduler == "edf" else (period,)

        if ready := [index for index, queue in enumerate(queues) if queue]:
            index = min(ready, key=rank)
            queues[index][0][1] -= 1
            if not queues[index][0][1]:
                finished[tasks[index][0], queues[index].pop(0)[0]] = time + 1
    return finished


@BOTH_FORMS
@pytest.mark.parametrize("overrun", ["queue", "skip", "kill"])
@pytest.mark.parametrize("scheduler", ["fixed_priority", "edf"])
def test_random_task_sets(scheduler, overrun, make):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        periods = rng.choice(np.arange(3, 30), rng.integers(2, 5), replace=False).tolist()
        tasks = [(period, int(rng.integers(1, 0.6 * period + 1))) for period in periods]
        jobs = jobs_of(tasks, 200.5, make, scheduler=scheduler, overrun=overrun)
        found = {
            (int(job.task.split()[1]), round(job.release / MS)): round(job.finish / MS)
            for job in jobs.query("status == 'finished'").itertuples()
        }
        assert found == tick_by_tick(tasks, 200, scheduler, overrun)


def test_a_lower_number_goes_first_and_equals_do_not_preempt():
    tasks = [as_task(10, 3, priority=2), as_task(20, 4, priority=1, offset=1 * MS)]
    tasks += [as_task(30, 1, priority=2, offset=2 * MS), as_task(9, 1)]
    jobs = run_programs({0: tasks}, duration=9.5 * MS).jobs
    assert [responses(jobs, period) for period in (10, 20, 30, 9)] == [[7], [4], [6], [9]]
    assert jobs["status"].tolist() == ["finished"] * 4 + ["unfinished"]


def test_a_job_samples_on_starting_and_actuates_on_finishing():
    def servo(node):
        y = yield node.sample()
        yield node.compute(2 * MS)
        node.actuate(-y)

    plant = {"A": [[1]], "B": [[1]], "x0": [1]}
    run = run_programs({0: [netsim.Task(servo, 10 * MS), as_task(4, 3)]}, plant, 9 * MS)
    assert run.events.query("kind == 'sample'")["time"].tolist() == [3 * MS]
    assert run.inputs[["time", "value"]].to_numpy().tolist() == [
        [8 * MS, pytest.approx(-np.exp(3 * MS))]
    ]


def test_a_job_that_waits_frees_the_cpu_and_then_needs_it_back():
    def patient(node):
        yield node.sleep(1 * MS)
        node.log("awake")

    tasks = [netsim.Task(patient, 1, priority=2), as_task(100, 3, priority=1, offset=0.5 * MS)]
    run = run_programs({0: tasks}, duration=0.01)
    assert run.events.query("kind == 'awake'")["time"].tolist() == [3.5 * MS]


def test_a_killed_job_does_not_go_on_and_takes_no_message():
    def waits(node):
        try:
            yield node.receive()
            node.log("went on")
        finally:
            node.log("cleaned up")

    def later(node):
        yield node.sleep(0.2)
        node.send(node.number, "hello")
        node.log("got", (yield node.receive()).payload)

    run = run_programs({0: [netsim.Task(waits, 5, deadline=0.1, overrun="kill"), later]})
    own = run.events.query("kind in ('went on', 'cleaned up', 'got')")
    assert own[["time", "kind"]].to_numpy().tolist() == [[0.1, "cleaned up"], [0.2, "got"]]
    assert run.jobs[["status", "missed"]].to_numpy().tolist() == [["killed", True]]


def test_each_node_has_its_own_cpu_and_the_table_is_stored(tmp_path):
    netsim.run(scenario_of({0: as_task(10, 6), 1: as_task(10, 6)}, duration=0.1), tmp_path)
    run = netsim.read_run(tmp_path)
    assert set(responses(run.jobs, 10)) == {6} and set(run.jobs["node_name"]) == {"s0", "s1"}
    assert (run.summary["jobs"], run.summary["missed_jobs"]) == (20, 0)


@pytest.mark.parametrize(
    "options", [{"period": 0}, {"deadline": -1}, {"overrun": "drop"}, {"priority": "high"}], ids=str
)
def test_a_bad_task_is_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        netsim.Task(print, **{"period": 1} | options)


def test_a_node_that_is_down_does_no_work():
    def sampler(node):
        yield node.sleep(6 * MS)
        yield node.sample()

    def worker(node):
        yield node.sleep(0.1)
        yield node.compute(MS)

    network = {"outages": [{"node": 0, "start": 5 * MS, "end": 0.505}]}
    programs = {0: [netsim.Task(sampler, 10 * MS, overrun="kill"), worker]}
    run = run_programs(programs, duration=0.52, network=network)
    assert run.events.query("kind == 'sample'")["time"].tolist() == [0.516]
    assert run.jobs[["start", "status"]].to_numpy().tolist() == [
        [0, "killed"], [0.505, "finished"], [0.51, "finished"],
    ]  # fmt: skip


def test_a_sample_that_waited_through_an_outage_needs_the_cpu_back():
    def sampler(node):
        yield node.sleep(3 * MS)
        yield node.sample()

    tasks = [netsim.Task(sampler, 1, priority=2), as_task(1000, 2, priority=1, offset=4 * MS)]
    outages = [{"node": 0, "start": 2 * MS, "end": 4 * MS}]
    run = run_programs({0: tasks}, duration=0.01, network={"outages": outages})
    assert run.events.query("kind == 'sample'")["time"].tolist() == [6 * MS]


@BOTH_FORMS
@pytest.mark.parametrize(
    "clock", [{"clock_offset": [0, 0.001]}, {"clock_drift": [0, -1e-4]}], ids=str
)
def test_a_wrong_clock_invents_no_overrun(make, clock):
    jobs = jobs_of([(10.003, 2)], 500, make, overrun="skip", **clock)
    assert len(jobs) > 45 and not jobs["missed"].any()


def test_a_sporadic_job_can_count_from_its_messages_arrival():
    def burst(node):
        for _ in range(3):
            node.send(1)

    def serve(node):
        while True:
            message = yield node.receive()
            yield node.compute(4 * MS, deadline=5 * MS, release=message.time)

    run = run_programs({0: burst, 1: serve}, network={"delay": MS}, nodes={"clock_offset": [0, 3]})
    assert run.jobs[["release", "missed"]].to_numpy().tolist() == [
        [MS, False],
        [MS, True],
        [MS, True],
    ]


@pytest.mark.parametrize(
    ("nodes", "terms", "words"),
    [
        ({"scheduler": "edf"}, {}, "nodes.scheduler has no effect"),
        ({"overrun": "kill"}, {}, "nodes.overrun has no effect"),
        ({"scheduler": "edf"}, {"priority": 1, "deadline": 1}, "priorities have no effect"),
    ],
)
def test_scheduling_that_has_no_effect_gets_a_warning(nodes, terms, words):
    def program(node):
        yield node.compute(MS, **terms)
        node.actuate(0)

    (warning,) = run_programs({1: program}, nodes=nodes).summary["warnings"]
    assert words in warning


@pytest.mark.parametrize("ahead", [1e-6, 3.000001])
def test_a_clock_that_is_ahead_does_not_delay_the_first_job(ahead):
    run = run_programs({0: as_task(200, 1)}, nodes={"clock_offset": [ahead, 0]})
    assert run.jobs["release"][:3].tolist() == pytest.approx([0, 0.2 - 1e-6, 0.4 - 1e-6], abs=1e-9)


def test_a_job_that_ends_on_its_deadline_with_an_empty_step_is_not_killed():
    def job(node):
        yield node.compute(0.1)
        yield node.compute(0)

    run = run_programs({0: netsim.Task(job, 0.2, deadline=0.1, overrun="kill")})
    assert run.jobs["status"][:2].tolist() == ["finished", "finished"]
