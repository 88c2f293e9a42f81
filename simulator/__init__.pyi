# The public names. `__init__.py` reads this file, and loads each on first use.

from .allocation.dispatch import allocate as allocate
from .allocation.fixed_split import complete as complete
from .allocation.plan import Allocation as Allocation
from .allocation.problem import Problem as Problem
from .control.controllers.orders import Change as Change
from .control.controllers.orders import Compute as Compute
from .control.controllers.orders import Drop as Drop
from .control.controllers.orders import Move as Move
from .control.controllers.orders import Send as Send
from .errors import Infeasible as Infeasible
from .errors import PolicyError as PolicyError
from .errors import ScenarioError as ScenarioError
from .learning.agent_controller import agent_controller as agent_controller
from .learning.agents import agent_policy as agent_policy
from .learning.agents import observation_slices as observation_slices
from .learning.entry import parallel_env as parallel_env
from .learning.rules import Rules as Rules
from .registry.inputs import register_input as register_input
from .registry.metrics import register_metric as register_metric
from .registry.policies import register_policy as register_policy
from .scenario.loader import load_scenario as load_scenario
from .study.in_memory import simulate as simulate
from .study.stepping import start as start

__version__: str
