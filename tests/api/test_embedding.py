"""Python functions in a net, and a net inside a SimPy model."""

import numpy as np
import pytest
import simpy
from support import ENGINES, assert_agrees, net

import petrisim as ps

WORKSHOP = """
    place waiting
    place done
    fluid oil = 10
    flow leak: oil ->
        rate 0.5
    transition mend: waiting -> done
        delay 3
    measure backlog = integral(waiting)
    measure mended = count(mend)
    measure each = backlog / mended
"""


def test_a_net_and_a_simpy_process_take_turns():
    environment, log = simpy.Environment(initial_time=100), []
    workshop = ps.NetProcess(environment, net(WORKSHOP))

    def customer(arrival):
        yield environment.timeout(arrival)
        workshop.put("waiting")

    def clerk():
        while True:
            name = yield workshop.fired("mend")
            log.append((environment.now, name, workshop.marking("oil")))
            workshop.take("done")

    for process in (customer(1), customer(2), clerk()):
        environment.process(process)
    environment.run(until=110)
    assert log == [(104, "mend", 8), (107, "mend", 6.5)]
    assert (workshop.marking("done"), workshop.marking("oil")) == (0, 5)
    assert workshop.measures() == {"backlog": 8, "mended": 2, "each": 4}


def test_left_alone_it_is_the_replication_that_a_study_runs():
    environment = simpy.Environment()
    pump = ps.NetProcess(environment, "pump", seed=4, replication=3)
    environment.run(pump.ended)
    assert environment.now == 8760
    assert pump.measures() == ps.simulate("pump", 3, seed=4).samples.loc[3].to_dict()
    with pytest.raises(ps.PetrisimError, match="has ended"):
        pump.put("up")


def test_a_guard_can_read_the_simpy_model():
    environment, model = simpy.Environment(), ps.Net()
    store, ready = simpy.Container(environment), model.place("ready", 1)
    model.transition("go", ready, guard=lambda: store.level >= 2)
    process = ps.NetProcess(environment, model)

    def deliveries():
        while True:
            yield environment.timeout(5)
            yield store.put(1)
            process.refresh()

    environment.process(deliveries())
    environment.run(process.fired("go"))
    assert environment.now == 10


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda process: process.take("waiting"), "'waiting' is -1"),
        (lambda process: process.put("waiting", 0.5), "a fraction"),
        (lambda process: process.marking("wating"), "did you mean 'waiting'"),
        (lambda process: process.fired("mends"), "did you mean 'mend'"),
    ],
)
def test_a_bad_change_names_the_callers_line(action, cause):
    with pytest.raises(ps.PetrisimError, match=rf"test_embedding.py:\d+: .*{cause}"):
        action(ps.NetProcess(simpy.Environment(), net(WORKSHOP)))


def test_a_python_function_gets_names_by_its_parameters():
    model = ps.Net()
    unit = model.colour("Unit", 3).binder("u")
    model.horizon(4)
    model.param("factor", 10)
    stock, out = model.place("stock", unit, over=unit), model.place("out")
    model.transition(
        "t",
        outputs=out(lambda stock, factor, slot: factor * stock[slot - 1]),
        every=1,
        guard=lambda slot: slot < 4,
    )
    model.measure("out", ps.fn.final(out + stock[1]))
    assert ps.simulate(model, 1)["out"].mean == 61
    with pytest.raises(ps.PetrisimError, match="Python function, which a file cannot hold"):
        model.to_text()
    model.transition("bad", every=2, guard=lambda out: 1 / 0)
    with pytest.raises(ps.PetrisimError, match=r"test_embedding.py:\d+: .*ZeroDivisionError"):
        ps.simulate(model, 1, engine="interpreter")


def test_a_python_function_draws_a_table_for_each_replication_on_either_engine():
    model = net("horizon 1\nparam size = 3\ntable x = [0, 0]\nmeasure a = x[1]\nmeasure b = x[2]")
    params = {"x": lambda generator, size: np.cumsum(generator.exponential(size, 2))}
    compiled, interpreted = (ps.simulate(model, 500, seed=1, params=params, engine=each) for each in ENGINES)
    assert compiled.samples.equals(interpreted.samples)
    assert_agrees(compiled["b"], 6)
    with pytest.raises(ps.PetrisimError, match="gave a NaN"):
        ps.simulate(model, params={"x": lambda generator: [1, np.nan]})
