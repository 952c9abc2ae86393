"""Other simulators, each run as a script under a Python of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

_DEFAULT_PYTHONS = {"gnuradio": "/usr/bin/python3", "sionna": sys.executable}


def run_peer(peer: str, script: str, **settings: object) -> dict[str, Any] | None:
    """Run `script` of this folder, or say that `peer` is missing and return None.

    The peer, "gnuradio" or "sionna", is looked for in the Python that LINKSIM_GNURADIO_PYTHON or
    LINKSIM_SIONNA_PYTHON names. The script gets the settings as one JSON argument, and ends its
    output with one line of JSON.
    """
    variable = f"LINKSIM_{peer.upper()}_PYTHON"
    python = os.environ.get(variable, _DEFAULT_PYTHONS[peer])
    try:
        subprocess.run([python, "-c", f"import {peer}"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipping {peer}: set {variable} to a Python that has it.", file=sys.stderr)
        return None
    command = [python, str(Path(__file__).with_name(script)), json.dumps(settings)]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])
