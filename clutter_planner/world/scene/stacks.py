"""Which of a scene's objects rest on which."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

from ...support.errors import InputError, suggest
from .objects import SceneObject


class Stacking:
    """The relations that the objects' `rests_on` make. Each attribute has an entry for each object, of indices.

    Raises:
        InputError: If a name is unknown, or objects rest on each other in a circle.
    """

    def __init__(self, objects: Sequence[SceneObject]) -> None:
        indices = {item.name: index for index, item in enumerate(objects)}
        for index, item in enumerate(objects):
            for name in sorted(set(item.rests_on) - set(indices)):
                cause = f"no object is named '{name}'; {suggest(name, list(indices))}"
                raise InputError(f"objects[{index}] ({item.name}).rests_on: {cause}")
        self.below = [frozenset(indices[name] for name in item.rests_on) for item in objects]
        """What each object rests on directly."""

        try:
            self.order = list(TopologicalSorter(dict(enumerate(self.below))).static_order())
            """All the objects, each after those that it rests on."""
        except CycleError as error:
            index = error.args[1][0]
            raise InputError(f"objects[{index}] ({objects[index].name}).rests_on: it ends up on itself") from None

        self.loads: list[frozenset[int]] = [frozenset() for _ in objects]
        """What rests on each object, directly or not, and so must be lifted off before it moves."""
        self.piles = [frozenset([index]) for index in range(len(objects))]
        """The objects that each is joined to by resting on or under them, itself included."""
        for upper in reversed(self.order):
            for lower in self.below[upper]:
                self.loads[lower] |= self.loads[upper] | {upper}
                pile = self.piles[lower] | self.piles[upper]
                for member in pile:
                    self.piles[member] = pile
