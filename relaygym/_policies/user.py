"""Users' own policies: functions, and objects with `predict`."""

import copy
import inspect
from typing import Any, Self

import numpy as np

from relaygym import _observation
from relaygym._input.errors import InputError, show
from relaygym._jit import Array
from relaygym._observation import Observation
from relaygym._policies.base import Policy


class FunctionPolicy(Policy):
    """A function from one observation to one action."""

    def __init__(self, env: Any, function: Any, observation: str = "features") -> None:
        super().__init__(env)
        self.name = getattr(function, "__name__", type(function).__name__)
        self.observation = _observation.KIND.check("observation", observation)
        self._function = function

    def act(self, observation: Observation) -> Array:
        actions = [self._function(row) for row in observation.raw.copy()]
        for action in actions:
            if type(action) is not int and (isinstance(action, tuple | list) or np.ndim(action)):
                raise InputError(f"{self.name} returned {show(action)}: must return one action")
        return np.array(actions)


class ModelPolicy(Policy):
    """An object with Stable-Baselines3's `predict`. It gets the masks if it takes them."""

    def __init__(self, env: Any, model: Any, observation: str | None = None) -> None:
        super().__init__(env)
        self.name = type(model).__name__
        shape = getattr(getattr(model, "observation_space", None), "shape", None)
        if observation is None and shape is not None:
            observation = _observation.decode_observation(np.zeros(shape), self.scenario).kind
        self.observation = _observation.KIND.check("observation", observation or "features")
        self._model, self._state = model, None
        parameters = inspect.signature(model.predict).parameters
        self._takes = set(parameters)
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            self._takes.add("deterministic")

    def fork(self, seed: int) -> Self:
        twin = copy.copy(self)
        twin._state = None
        return twin

    def act(self, observation: Observation) -> Array:
        extras = {
            "state": self._state,
            "deterministic": True,
            "action_masks": observation.action_mask,
        }
        result = self._model.predict(
            observation.raw.copy(), **{key: extras[key] for key in extras.keys() & self._takes}
        )
        actions, self._state = result if isinstance(result, tuple) else (result, None)
        return np.asarray(actions)


def adopt(candidate: Any, env: Any, **options: Any) -> Policy:
    """Any kind of user policy as a `Policy`."""
    if inspect.isclass(candidate) and issubclass(candidate, Policy):
        return candidate(env, **options)
    if inspect.isclass(candidate):
        raise InputError(
            f"policy={candidate.__name__}: a class must subclass relaygym.Policy; "
            "otherwise give an instance"
        )
    if isinstance(candidate, Policy):
        if candidate.scenario != _observation.scenario_of(env):
            raise InputError(
                f"the policy {candidate.name} was made for another scenario; "
                "give its name, or make it again for this one"
            )
        return candidate
    if hasattr(candidate, "predict"):
        return ModelPolicy(env, candidate, **options)
    if callable(candidate):
        return FunctionPolicy(env, candidate, **options)
    raise InputError(
        f"policy={show(candidate)}: must be a name, a function of the observation, "
        "or an object with predict()"
    )
