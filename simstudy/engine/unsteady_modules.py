"""Finds users' functions that read another value in each process that imports them."""

from simstudy.engine.scheduler import Workers
from simstudy.engine.tasks import ChoreFeed
from simstudy.labels import some_of
from simstudy.messages import say
from simstudy.model.study import Context, Study


def warn_of_unsteady_modules(study: Study, workers: Workers) -> None:
    """Call it before a worker has called them, since a function may change what it reads."""
    if not workers.isolated:
        return
    generated = [cell.settings for cell in study.cells if "generator" in cell.settings]
    named = [settings.get(key) for settings in generated for key in ("generator", "truth")]
    named += [method.settings["estimator"] for method in study.methods if method.users_code]
    references = [name for name in dict.fromkeys(named) if name and name not in study.context.objects]
    workers.drain(feed := ChoreFeed(_fingerprint, references))
    if unsteady := [name for name, theirs in feed.results if theirs != _fingerprint(study.context, name)]:
        say(
            f"warning: a value that {some_of(unsteady)} reads is different each time its module is imported, as when"
            " it is drawn there with no seed. Each worker has its own, and no run can be resumed; seed it."
        )


def _fingerprint(context: Context, reference: str) -> str:
    from simstudy.usercode.fingerprints import fingerprint_of_reference

    return fingerprint_of_reference(reference, context)
