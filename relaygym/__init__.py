"""Buffer-aided MIMO relay selection as a Gymnasium environment. Importing registers the ids."""

from relaygym import _tasks
from relaygym._analysis.chain import Analysis, analyze
from relaygym._analysis.formulas import operation_counts
from relaygym._ceiling import Ceiling, ceiling
from relaygym._chain.states import NotCoveredError
from relaygym._envs.single import SwitchedMaxLinkEnv
from relaygym._envs.vector import SwitchedMaxLinkVectorEnv
from relaygym._evaluation.comparison import compare
from relaygym._evaluation.measuring import evaluate
from relaygym._evaluation.resolution import UnresolvedWarning
from relaygym._evaluation.result import Result
from relaygym._evaluation.simulation import UnsettledWarning
from relaygym._input.errors import InputError
from relaygym._leaderboard.board import leaderboard
from relaygym._observation import Observation, decode_observation
from relaygym._paper.reproduce import reproduce
from relaygym._phy.advice import ChannelWarning
from relaygym._policies.base import Policy
from relaygym._policies.registry import make_policy
from relaygym._reward import Slot
from relaygym._scenario import Scenario
from relaygym._sweeps.run import sweep
from relaygym._tables.table import Table
from relaygym._tasks import load_task
from relaygym._traces.trace import Trace
from relaygym._version import __version__

__all__ = [
    "Analysis",
    "Ceiling",
    "ChannelWarning",
    "InputError",
    "NotCoveredError",
    "Observation",
    "Policy",
    "Result",
    "Scenario",
    "Slot",
    "SwitchedMaxLinkEnv",
    "SwitchedMaxLinkVectorEnv",
    "Table",
    "Trace",
    "UnresolvedWarning",
    "UnsettledWarning",
    "__version__",
    "analyze",
    "ceiling",
    "compare",
    "decode_observation",
    "evaluate",
    "leaderboard",
    "load_task",
    "make_policy",
    "operation_counts",
    "reproduce",
    "sweep",
]

_tasks.register()
