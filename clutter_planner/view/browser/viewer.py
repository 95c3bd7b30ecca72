"""The view's panel, and what its controls and a click on an object do. It has no way to move a real robot."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from ...planners.goal import plan_goal
from ...planners.settings import Settings
from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.errors import ClutterPlannerError, NoPlanError
from ...world.plan.plan import Plan
from ...world.scene.goals import Retrieve
from ...world.scene.scene import Scene, with_new_object
from .replay import FRAME_TIME, Frame, planned_frames, still_frame, trial_frames
from .server import LOOPBACK, Server
from .stage import LAYERS, Stage
from .texts import paragraphs, plan_text, trial_text

_INVITATION = "Click an object to plan for it."
_log = logging.getLogger(__name__)


class Viewer:
    """A web page that shows a scene in 3D, plans for the object that is clicked, and plays plans and trials.

    Call `show` to give it a scene, and `close` to stop it. All visitors see the same.

    Args:
        robot: The robot to show and plan for. With None, the scene is only shown.
        settings: How to plan; the defaults if None.
        host: The address to listen on. Anyone who can reach it can see the scene and have plans made.
        port: The port; 0 for any that is free, and None for the first free one from 8080.

    Attributes:
        url: The address to open in a browser.
        plan: The plan that is shown, if any.

    Raises:
        InputError: If the address or the port cannot be listened on.
    """

    def __init__(
        self, robot: Robot | None, settings: Settings | None = None, host: str = LOOPBACK, port: int | None = None
    ) -> None:
        self._robot = robot
        self._settings = settings or Settings()
        self._server = Server(host, port)
        self.url = self._server.url
        self.plan: Plan | None = None
        self._scene: Scene | None = None
        self._planned_for: Scene | None = None
        self._still = Frame({}, {})
        self._frames: list[Frame] = []
        self._step_shown = -1
        self._trials = 0
        self._drawing = threading.RLock()
        self._busy = threading.Lock()
        self._is_closed = threading.Event()
        self._workers = ThreadPoolExecutor(2, "viewer")
        self._stage = Stage(self._server, robot, self._aim_at)
        self._add_controls()
        self._workers.submit(self._play)

    def _add_controls(self) -> None:
        gui: Any = self._server.gui
        self._status = gui.add_html(paragraphs("Waiting for a scene."))
        self._steps = gui.add_html("")
        self._time = gui.add_slider("Time (s)", 0.0, 1.0, FRAME_TIME, 0.0, visible=False)
        self._playing = gui.add_checkbox("Play", False, visible=False)
        self._goal_button = gui.add_button("Plan the scene's goal", visible=False)
        self._trial_button = gui.add_button("Run a trial in MuJoCo", visible=False)
        self._clear_button = gui.add_button("Clear", visible=False)
        self._time.on_update(self._scrubbed)
        self._goal_button.on_click(lambda _: self._start(partial(self._plan_for, self._scene)))
        self._trial_button.on_click(lambda _: self._start(self._run_trial))
        self._clear_button.on_click(lambda _: self._start(self._clear))
        with gui.add_folder("Show"):
            for layer in LAYERS:
                gui.add_checkbox(layer, True).on_update(partial(self._toggled, layer))

    @property
    def is_idle(self) -> bool:
        """Whether it shows the scene as it stands, with no plan or refusal, and is making none."""
        return self._planned_for is None and not self._busy.locked()

    def show(self, scene: Scene, joints: dict[str, float] | None = None, note: str = "") -> None:
        """Show a scene, in place of any scene and plan before.

        Args:
            scene: The scene.
            joints: Positions of the robot's joints by name, where those differ from the scene's start.
            note: A sentence for the panel.
        """
        with self._drawing:
            if self._scene is None:
                self._stage.look_at(scene)
            self._scene = scene
            still = still_frame(scene, self._robot)
            self._still = still._replace(joints=still.joints | (joints or {}))
            self._stage.show_scene(scene)
            self._clear(note)

    def show_cloud(self, points: Floats, colours: Floats | None = None) -> None:
        """Show `(points, 3)` in metres in the base frame, with their red, green and blue from 0 to 255 if known."""
        self._stage.show_cloud(points, colours)

    def show_plan(self, scene: Scene, plan: Plan) -> None:
        """Play a plan for the scene that is shown. `scene` is that scene with the plan's goal."""
        assert self._robot
        frames = planned_frames(scene, self._robot, plan)
        with self._drawing:
            self._planned_for = scene
            self.plan = plan
            self._trials = 0
            self._stage.paint(scene, getattr(scene.goal, "target", ""))
            self._trial_button.visible = scene.goal is not None
            self._replay(frames, "This is what the plan expects.")

    def close(self) -> None:
        """Stop serving. A plan that is being made is left to end by itself."""
        self._is_closed.set()
        self._workers.shutdown(wait=False, cancel_futures=True)
        self._server.stop()

    def _toggled(self, layer: str, event: Any) -> None:
        self._stage.set_visible(layer, event.target.value)

    def _aim_at(self, name: str) -> None:
        """Plan to retrieve an object, keeping the scene's destination if it is for that one."""
        scene = self._scene
        if scene is None or self._robot is None or name not in scene.poses:
            return
        is_own = isinstance(scene.goal, Retrieve) and scene.goal.target == name
        self._start(lambda: self._plan_for(scene if is_own else replace(scene, goal=Retrieve(name))))

    def _start(self, work: Callable[[], None]) -> None:
        """Do some work in the background, unless other work is going on, and say so on the page if it fails."""

        def guarded() -> None:
            try:
                work()
            except ClutterPlannerError as error:
                self._status.content = paragraphs(f"Error: {error}")
            except Exception as error:
                _log.exception("the view failed")
                self._status.content = paragraphs(f"Error: {error!r}")
            finally:
                self._busy.release()

        if self._busy.acquire(blocking=False):
            self._workers.submit(guarded)

    def _clear(self, note: str = "") -> None:
        """Go back to the scene as it stands."""
        assert self._scene
        with self._drawing:
            self._planned_for = None
            self.plan = None
            self._frames = []
            self._playing.value = False
            for control in (self._time, self._playing, self._trial_button, self._clear_button):
                control.visible = False
            self._goal_button.visible = self._robot is not None and self._scene.goal is not None
            self._steps.content = ""
            self._status.content = paragraphs(note, _INVITATION * (self._robot is not None))
            self._stage.show_needed_room((), 0.0)
            self._stage.paint(self._scene, getattr(self._scene.goal, "target", ""))
            self._stage.show_frame(self._still)

    def _plan_for(self, scene: Scene | None) -> None:
        """Plan a scene's goal, and play the plan or show what blocks it."""
        assert scene
        target = getattr(with_new_object(scene).goal, "target", "")
        self._clear()
        self._stage.paint(scene, target)
        self._status.content = paragraphs(f"Planning for {target}…")
        try:
            self.show_plan(scene, plan_goal(scene, self._settings, robot=self._robot))
        except NoPlanError as error:
            self._planned_for = scene
            self._stage.paint(scene, target, error.blockers)
            self._stage.show_needed_room(error.needed, _surface_height(scene, target))
            self._clear_button.visible = True
            legend = "Orange objects are in the way." * bool(error.blockers)
            self._status.content = paragraphs(f"No plan: {error.reason}", legend)

    def _run_trial(self) -> None:
        """Run the plan in one more world drawn from the beliefs, and play what happened."""
        if not (self._planned_for and self._robot and self.plan):
            return
        self._status.content = paragraphs(f"Running trial {self._trials}…")
        frames, result = trial_frames(self._planned_for, self._robot, self.plan, self._trials)
        self._replay(frames, trial_text(self._trials, result))
        self._trials += 1

    def _replay(self, frames: list[Frame], status: str) -> None:
        with self._drawing:
            self._frames = frames
            self._step_shown = -1
            self._time.max = round(max(len(frames) - 1, 1) * FRAME_TIME, 2)
            self._time.value = 0.0
            for control in (self._time, self._playing, self._clear_button):
                control.visible = True
            self._status.content = paragraphs(status)
            self._draw()
            self._playing.value = True

    def _scrubbed(self, event: Any) -> None:
        if event.client is not None:  # Otherwise it is the playing that has moved the slider.
            with self._drawing:
                self._playing.value = False
                # A time from the playing may still be on its way to the page, and viser sends only what has changed.
                self._time.value += 1e-9
                self._draw()

    def _draw(self) -> None:
        """Show the frame at the slider's time, with its step's regions."""
        with self._drawing:
            if not (self._frames and self.plan and self._planned_for):
                return
            frame = self._frames[min(max(round(self._time.value / FRAME_TIME), 0), len(self._frames) - 1)]
            self._stage.show_frame(frame)
            if frame.step != self._step_shown:
                self._step_shown = frame.step
                self._steps.content = plan_text(self.plan, frame.step)
                for step in self.plan.actions[frame.step : frame.step + 1]:
                    self._stage.show_step(step, _surface_height(self._planned_for, step.object))

    def _play(self) -> None:
        """Advance the slider in real time while Play is ticked, until the viewer is closed."""
        before = time.monotonic()
        while not self._is_closed.wait(FRAME_TIME):
            now = time.monotonic()
            with self._drawing:
                if self._playing.value:
                    start = 0.0 if self._time.value >= self._time.max else self._time.value
                    self._time.value = min(round(start + now - before, 2), self._time.max)
                    self._playing.value = self._time.value < self._time.max
                    self._draw()
            before = now


def _surface_height(scene: Scene, name: str) -> float:
    """Return the height (m) of the surface under an object, or of the first surface if the scene lacks it."""
    return (scene.supports[scene.index(name)] if name in scene.poses else scene.surfaces[0]).height
