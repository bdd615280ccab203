"""Sense and avoid for one aircraft, by the saa service. Type SAA for its commands."""

# BlueSky finds a plugin by parsing its file, so this one must spell both maps out. The work is in
# the saa package, so that a copy of this file stays good after an upgrade.

from typing import Any

from sim.fly.bluesky_pilot import PILOT


def init_plugin() -> tuple[dict[str, Any], dict[str, Any]]:
    config = {
        "plugin_name": "SAA",
        "plugin_type": "sim",
        "preupdate": PILOT.update,
        "reset": PILOT.reset,
    }
    commands = {
        "SAA": [
            "SAA [OWNSHIP acid / ON / OFF / CONFIG file / SERVICE input,reports]",
            "[txt,word,word]",
            PILOT.command,
            "Choose the ownship, and switch sense and avoid on or off",
        ]
    }
    return config, commands
