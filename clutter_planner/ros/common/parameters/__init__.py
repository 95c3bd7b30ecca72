"""Every node's parameters. scripts/write-parameters writes their defaults into config/parameters.yaml."""

from .barrett_bridge import BARRETT_BRIDGE
from .declaration import Parameter
from .diagnostics import DIAGNOSTICS
from .executor import EXECUTOR
from .perception import PERCEPTION
from .planning import CAPTURE_REGION_SERVER, REARRANGEMENT_PLANNER, UNCERTAINTY
from .simulator import SIMULATOR
from .viewer import VIEWER

PARAMETERS: dict[str, tuple[Parameter, ...]] = {
    "perception": PERCEPTION,
    "uncertainty": UNCERTAINTY,
    "capture_region_server": CAPTURE_REGION_SERVER,
    "rearrangement_planner": REARRANGEMENT_PLANNER,
    "executor": EXECUTOR,
    "diagnostics": DIAGNOSTICS,
    "viewer": VIEWER,
    "barrett_bridge": BARRETT_BRIDGE,
    "simulator": SIMULATOR,
}
"""The parameters of each node, by the node's name."""
