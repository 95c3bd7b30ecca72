import mujoco
import numpy as np
import pytest
import trimesh

from clutter_planner import Box, Cylinder, ExecutionError, Plan, Scene, SceneObject, Solid, Surface
from clutter_planner.sim.household.generated import generated_object
from clutter_planner.sim.household.piles import at_rest, piled
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.trials.matching import true_index
from clutter_planner.sim.trials.open_loop import start_trial
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.plan.plan import Motion, Step

TABLE = Surface("table", (0, 0), (2, 2), 0.0)
ON_ITS_SIDE = trimesh.transformations.euler_matrix(np.pi / 2, 0, 0)


def solid(name, mesh, **more):
    return SceneObject(name, Solid.from_hulls([mesh.vertices]), 0.1, (0, 0, 0), **more)


def marker():
    return solid("marker", trimesh.creation.cylinder(0.01, segment=[(0, -0.06, 0), (0, 0.06, 0)]))


def watched(objects, moved=()):
    scene = Scene([TABLE], objects, robot="none")
    world = World(scene, None, nominal_truth(scene))
    referee = start_trial(world, None, by_place=False)
    referee.admit(Plan("none", (), (), scene.poses, tuple(Step("sweep", name, ()) for name in moved), 1.0))
    return world, referee


def spun(item, speed, moved=True):
    """Set an object turning about y as a wheel would, and return the verdict and how far it tilted."""
    world, referee = watched([item], [item.name] * moved)
    tilts = []
    world.observers.append(lambda: tilts.append(np.arccos(world.data.xmat[world.object_bodies[0], 8].clip(-1, 1))))
    world.data.qvel[:6] = (0, 0, 0, 0, speed, 0)
    try:
        world.wait(2.0)
        referee.judge_end()
    except ExecutionError as error:
        return error.cause, max(tilts)
    return None, max(tilts)


@pytest.mark.parametrize("item", [marker(), solid("ball", trimesh.creation.icosphere(2, 0.03))], ids=lambda o: o.name)
def test_what_rolls_has_not_toppled_but_may_not_be_a_bystander(item):
    cause, tilt = spun(item, 12.0)
    assert cause is None and tilt > 1.0
    assert spun(item, 12.0, moved=False)[0] == "disturbed"


@pytest.mark.parametrize(
    ("size", "speed"), [((0.05, 0.05, 0.05), 40.0), ((0.03, 0.05, 0.2), 6.0), ((0.06, 0.1, 0.09), 18.0)]
)
def test_a_mesh_that_goes_over_an_edge_has_toppled(size, speed):
    assert spun(solid("block", trimesh.creation.box(size)), speed)[0] == "toppled"


def put(world, index, position, pitch=0.0):
    world.data.qpos[7 * index : 7 * index + 7] = (*position, np.cos(pitch / 2), 0, np.sin(pitch / 2), 0)
    mujoco.mj_forward(world.model, world.data)


def test_a_mesh_that_is_propped_on_another_is_left_leaning():
    wall = SceneObject("wall", Box((0.1, 0.1, 0.2)), 3.0, (0.13, 0, 0))
    world, referee = watched([solid("block", trimesh.creation.box((0.03, 0.05, 0.2))), wall], ["block"])
    put(world, 0, (0, 0, 0.005), 0.3)
    with pytest.raises(ExecutionError, match="'block' is left leaning"):
        referee.judge_end()


def carried_off(pile, held=True):
    """Put the upper object of a pile on the table as it lies, and return how far it then tilts."""
    name = pile[1].name
    world, referee = watched(pile, [name])
    for holding in (held, False):
        referee.on_motion(Step("pick_up", name, ()), Motion("lift", "arm", None, holding))
    put(world, 1, (0.4, 0, 0.001))
    world.wait(4.0)
    referee.judge_end()
    return world, np.arccos(world.data.xmat[world.object_bodies[1], 8])


def test_what_stood_in_a_mug_may_lie_down_when_it_is_set_down():
    mug = at_rest(generated_object("mug"))
    pen = solid("pen", trimesh.creation.capsule(0.14, 0.006, count=(8, 12)).apply_transform(ON_ITS_SIDE))
    pile = next(filter(None, (piled(mug, at_rest(pen), seed, inside=True) for seed in range(6))))
    assert carried_off(pile)[1] > 1.0


def test_what_stood_on_a_box_must_be_lifted_off_and_go_on_standing():
    box = SceneObject("box", Box((0.1, 0.1, 0.05)), 0.3, (0, 0, 0))
    pile = [box, solid("carton", trimesh.creation.box((0.03, 0.05, 0.2)), elevation=0.05, rests_on=["box"])]
    with pytest.raises(ExecutionError, match="fell off what it lay on"):
        carried_off(pile, held=False)
    world, tilt = carried_off(pile)
    put(world, 1, (0.4, 0, 0.01), 0.4)
    with pytest.raises(ExecutionError, match="'carton' toppled"):
        world.wait(2.0)
    assert tilt < 0.01


def test_a_perceived_name_stands_for_the_object_that_it_overlaps():
    bowl = at_rest(generated_object("bowl"))
    ball = solid("ball", trimesh.creation.icosphere(2, 0.025), elevation=0.005, rests_on=["bowl"])
    world = watched([bowl, ball])[0]
    # Each estimate is off, and nearer from above to the middle of the wrong object or as near.
    wide = SceneObject("wide", Cylinder(bowl.shape.width / 2, bowl.shape.height), 0.2, (0.004, 0, 0))
    small = SceneObject("small", Cylinder(0.02, 0.03), 0.1, (0, 0.004, 0), elevation=0.02, rests_on=["wide"])
    seen = Scene([TABLE], [small, wide])
    assert [true_index(world, seen, name) for name in ("wide", "small")] == [0, 1]
