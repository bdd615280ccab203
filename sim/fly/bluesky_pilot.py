"""What the BlueSky plugin does: the SAA stack command, and steering before each update."""

import atexit
import contextlib
import math
import sys
from pathlib import Path

import bluesky as bs

from saa.errors import UserError
from saa.messages import Advice
from saa.settings import Settings, read_settings
from saa.text import instruction
from sim.fly import bluesky_traffic
from sim.fly.guidance import Guidance, service_at
from sim.fly.scenario import SensorModel
from sim.fly.true_state import STEP_S, Targets, turn_rate_dps
from sim.processes import Addresses

_DEFAULT_BANK_RAD = math.radians(25)
_FASTEST_TURN_DPS = 90.0
_SPEED_TOLERANCE = 0.05
_TIME_TOLERANCE_S = 1e-6


def with_limits(
    settings: Settings, speed_mps: float, bank_rad: float = _DEFAULT_BANK_RAD
) -> Settings:
    """BlueSky banks at once, and changes its vertical speed by 300 ft/min each second."""
    limits = {
        "turn_rate_dps": min(turn_rate_dps(speed_mps, bank_rad), _FASTEST_TURN_DPS),
        "vertical_acceleration_mps2": 1.5,
        "reaction_delay_s": STEP_S,
    }
    return settings.updated({"avoidance": limits})


class Pilot:
    """Flies one aircraft by the advice, in lock-step with BlueSky's clock at any speed."""

    def __init__(self) -> None:
        # Why it switched itself off, if it did.
        self.failure: UserError | None = None
        self._ownship: str | None = None
        self._config: Path | None = None
        self._addresses: Addresses | None = None
        self._guidance: Guidance | None = None
        self._resources = contextlib.ExitStack()
        self._targets = Targets()
        self._due_t = self._rated_mps = 0.0
        self._is_embedded = False
        atexit.register(self._resources.close)

    def command(self, word: str = "", *values: str) -> tuple[bool, str]:
        """The stack command. It answers with success and a text, as BlueSky expects."""
        try:
            match [word, *values]:
                case [""]:
                    pass
                case ["OFF"]:
                    self._switch_off()
                case ["ON"]:
                    self._switch_on()
                case ["OWNSHIP" | "CONFIG" | "SERVICE", *_] if self._guidance:
                    raise UserError("give SAA OFF first")
                case ["OWNSHIP", name]:
                    self._index_of(name.upper())
                    self._ownship = name.upper()
                case ["CONFIG", path]:
                    read_settings(Path(path))
                    self._config = Path(path)
                case ["SERVICE", input_address, output_address]:
                    self._addresses = Addresses(input_address, output_address)
                case _:
                    raise UserError("give OWNSHIP acid, ON, OFF, CONFIG file or SERVICE in,out")
        except UserError as error:
            return False, _say(f"SAA: {error}", echo=False)
        return True, _say(self._status(), echo=False)

    def engage(self, ownship: str, guidance: Guidance, *, embedded: bool = True) -> None:
        """Fly by a connection that is made. A program that embeds BlueSky checks `failure`."""
        self._ownship, self._guidance, self.failure = ownship, guidance, None
        self._due_t, self._is_embedded = bs.sim.simt, embedded

    def update(self) -> None:
        """An exception would end the user's whole simulation, so a failure only switches off."""
        if self._guidance is None:
            return
        try:
            index = self._index_of(self._ownship)
            before = self._targets
            if bs.sim.simt + _TIME_TOLERANCE_S >= self._due_t:
                self._due_t = bs.sim.simt + STEP_S
                self._follow_speed(index, self._guidance)
                others = [bluesky_traffic.state_of(i) for i in range(bs.traf.ntraf)]
                own = others.pop(index)
                self._targets = self._guidance.step(bs.sim.simt, own, others)
        except UserError as error:
            self._switch_off()
            self.failure = error
            if not self._is_embedded:
                _say(self._status())
            return
        if self._targets != Targets():
            bluesky_traffic.steer(index, self._targets)
        elif before != Targets():
            bluesky_traffic.release(index)

    def reset(self) -> None:
        """A new scenario has other aircraft. The choice of settings and service stays."""
        self._switch_off()
        self._ownship = self.failure = None

    def _switch_on(self) -> None:
        if self._guidance:
            return
        index = self._index_of(self._ownship)
        settings = self._settings_now(index)
        with contextlib.ExitStack() as stack:
            addresses = stack.enter_context(service_at(self._addresses, settings))
            guidance = Guidance(addresses, settings, SensorModel(), self._announce)
            stack.callback(guidance.close)
            self._resources.push(stack.pop_all())
        self.engage(bs.traf.id[index], guidance, embedded=False)

    def _settings_now(self, index: int) -> Settings:
        """The limits at the aircraft's present speed, and over them the user's file."""
        self._rated_mps = float(bs.traf.tas[index])
        settings = with_limits(Settings(), self._rated_mps, float(bs.traf.ap.bankdef[index]))
        return read_settings(self._config, settings) if self._config else settings

    def _follow_speed(self, index: int, guidance: Guidance) -> None:
        """A turn rate from the take-off run would promise turns that the cruise cannot make."""
        if self._is_embedded or self._targets != Targets():
            return
        if not math.isclose(bs.traf.tas[index], self._rated_mps, rel_tol=_SPEED_TOLERANCE):
            guidance.set_limits(self._settings_now(index).avoidance)

    def _switch_off(self) -> None:
        if self._targets != Targets() and self._ownship in bs.traf.id:
            bluesky_traffic.release(self._index_of(self._ownship))
        self._guidance, self._targets, self.failure = None, Targets(), None
        self._resources.close()

    def _index_of(self, name: str | None) -> int:
        if name is None:
            raise UserError("choose an aircraft first, with SAA OWNSHIP acid")
        if name not in bs.traf.id:
            raise UserError(f"there is no aircraft {name}")
        return int(bs.traf.id.index(name))

    def _status(self) -> str:
        if self._guidance:
            return (
                f"SAA is ON for {self._ownship}; reports are at {self._guidance.addresses.output}"
            )
        cause = f": {self.failure}" if self.failure else ""
        return f"SAA is OFF for {self._ownship or 'all aircraft'}{cause}"

    def _announce(self, advice: Advice) -> None:
        subject = f"{advice.id}: " if advice.id else ""
        words = f"{instruction(advice)}; {subject}{advice.reason}"
        _say(f"SAA {self._ownship} t={bs.sim.simt:.1f} {words}")


def _say(text: str, *, echo: bool = True) -> str:
    """To BlueSky's console, and to the terminal, since a detached run has no console."""
    print(text, file=sys.stderr)
    if echo:
        bs.stack.echo(text)
    return text


PILOT = Pilot()
