"""A step's estimates for 20 near intruders with the default model, on two cores and on one."""

from functools import partial

from benchmarks.cases import machine, median_times_s
from saa.engine import Engine
from saa.engine.scheduling import second_core
from saa.messages import Measurement, Ownship

_INTRUDERS, _STEPS_A_TURN = 20, 10


def _step(engine: Engine) -> None:
    engine.begin_step(0.0)
    while not engine.all_answered:
        engine.work(far=True)


def main() -> None:
    with second_core() as helper:
        if helper is None:
            raise SystemExit("This needs two cores.")
        engines = Engine(), Engine(helper=helper)
        for engine in engines:
            for number in range(_INTRUDERS):
                position_m = (700.0 + 50 * number, 2000.0, 500.0)
                engine.ingest(
                    Measurement(
                        t=0, id=str(number), position_m=position_m, velocity_mps=(0, -50, 0)
                    )
                )
            engine.ingest(Ownship(t=0, position_m=(0, 0, 500), velocity_mps=(0, 50, 0)))
        one_s, two_s = median_times_s([partial(_step, engine) for engine in engines], _STEPS_A_TURN)
        is_same = engines[0].report() == engines[1].report()
    print(machine())
    print(f"One core {1000 * one_s:.1f} ms, two {1000 * two_s:.1f} ms: {one_s / two_s:.2f} times.")
    print(f"The reports are {'the same' if is_same else 'DIFFERENT'}.")


if __name__ == "__main__":
    main()
