"""Short ways to write input messages. The ownship flies north from the origin."""

SPEED_MPS = 50.0


def ownship(t, **fields):
    flight = {"position_m": [0, SPEED_MPS * t, 500], "velocity_mps": [0, SPEED_MPS, 0]}
    return {"type": "ownship", "t": t} | flight | fields


def oncoming(t, name="A", *, east_m=0.0, north_m=2500.0, up_m=0.0, **fields):
    position_m = [east_m, north_m - SPEED_MPS * t, 500 + up_m]
    flight = {"position_m": position_m, "velocity_mps": [0, -SPEED_MPS, 0]}
    return {"type": "measurement", "t": t, "id": name} | flight | fields


def reports(engine, messages):
    return [report for message in messages if (report := engine.process(message))]


def head_on(times, **placement):
    return [message for t in times for message in (oncoming(t, **placement), ownship(t))]
