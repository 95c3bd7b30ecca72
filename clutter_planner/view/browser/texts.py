"""What the view's panel says, as HTML in which every name and message is plain text."""

from html import escape

from ...sim.trials.open_loop import TrialResult
from ...world.plan.plan import Plan

_LEGEND = "Green: the poses that the push captures. Purple: the room that later actions need. Orange: the hand's path."


def paragraphs(*texts: str) -> str:
    """Return the texts that are not empty, each as a paragraph."""
    return _box("".join(f"<p style='margin: 0 0 0.5em'>{escape(text)}</p>" for text in texts if text))


def plan_text(plan: Plan, running: int) -> str:
    """Return a plan's steps with their probabilities, that of the index `running` in bold, and what it relies on."""
    items = []
    for number, step in enumerate(plan.actions):
        others = f" (and {', '.join(step.also_moves)})" if step.also_moves else ""
        chance = "" if step.success_probability is None else f": {step.success_probability:.1%}"
        text = escape(f"{step.type} {step.object}{others}{chance}")
        items.append(f"<li style='font-weight: {700 if number == running else 400}'>{text}</li>")
    summary = f"The plan succeeds with probability {plan.success_probability:.1%},"
    summary += f" and takes {plan.duration:.0f}\N{NO-BREAK SPACE}s."
    warning = "That is less than was asked for." * plan.below_min_success
    notes = [f"Note: {guess}." for guess in plan.guesses]
    steps = _box(f"<ol style='margin: 0 0 0.5em; padding-left: 1.5em'>{''.join(items)}</ol>")
    return paragraphs(summary, warning) + steps + paragraphs(*notes, _LEGEND)


def trial_text(trial: int, result: TrialResult) -> str:
    """Return how a trial ended, as one sentence."""
    return f"Trial {trial} succeeded." if result.success else f"Trial {trial} failed: {result.detail}."


def _box(content: str) -> str:
    return f"<div style='padding: 0 0.8em; font-size: 0.85em; overflow-wrap: anywhere'>{content}</div>"
