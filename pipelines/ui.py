"""Starting Dagster's web server and daemon on the home's instance."""

import os
import socket
import subprocess
import sys
from pathlib import Path

from outlive.errors import SettingsError
from outlive.names import HOME_VARIABLE
from pipelines.instance import instance_for
from pipelines.settings import CONFIG_VARIABLE, standing_file, standing_settings
from resources.home import Home
from resources.published import published

# The UI has no log-in, and can run anything that its user can.
LOOPBACK = "127.0.0.1"
WORKSPACE = """\
load_from:
  - python_module: {module_name: pipelines.definitions, location_name: outlive}
"""


def serve(home: Home, port: int, config: Path | None) -> None:
    """Until it is stopped."""
    if config:
        os.environ[CONFIG_VARIABLE] = str(config.resolve())
    settings = standing_settings(home)
    _require_free(port)
    home.create()
    _add_partitions(home)
    (home.dagster / "workspace.yaml").write_text(WORKSPACE)
    os.environ |= {HOME_VARIABLE: str(home.path), "DAGSTER_HOME": str(home.dagster)}
    state = (
        f"Watching {settings.data}, with the settings in {standing_file(home)}."
        if settings
        else f"Nothing runs unattended until there are settings in {home.settings}."
    )
    print(f"Starting at http://{LOOPBACK}:{port}. Ctrl-C stops it.\n{state}", flush=True)
    # Elsewhere, a folder of the user's called assets or resources would be imported for ours.
    os.chdir(home.dagster)
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", "--log-level", "warning"]
    command += ["--workspace", "workspace.yaml", "--host", LOOPBACK, "--port", str(port)]
    if os.name == "posix":
        os.execv(sys.executable, command)  # so that signals reach Dagster
    sys.exit(subprocess.call(command))


def _add_partitions(home: Home) -> None:
    """A home that was restored from a backup has releases that Dagster has not heard of."""
    if home.warehouse.exists():
        with published(home) as warehouse, instance_for(home, *reversed(warehouse.names)):
            pass


def _require_free(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise SettingsError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another with "
            "--port."
        ) from None
