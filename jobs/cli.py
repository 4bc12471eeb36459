"""The `claimsmith` command. A job's module is imported only when it runs, so that `--help` is quick."""

from pkgutil import resolve_name

from jobs import anonymize, assess_market, commands, fit_tariff, reserve_claims, score_lives
from jobs.launch import Job, launch, new_app

JOBS = {
    "build-features": "jobs.build_features:build_features",
    "build-ldm": "jobs.build_ldm:build_ldm",
    "demo": "jobs.demo:demo",
    "experience": "jobs.experience:experience",
    "explain": "jobs.explain:explain",
    "export-meds": "jobs.export_meds:export_meds",
    "forget": "jobs.forget:forget",
    "init": "jobs.init:init",
    "inspect": "jobs.inspect_members:print_features",
    "maintain": "jobs.maintain:maintain",
    "monthly": "jobs.monthly:monthly",
    "preview": "jobs.preview:preview",
    "quote": "jobs.quote:quote",
    "run": "jobs.run:run",
    "synthesize": "jobs.synthesize:synthesize",
    "task": "jobs.task:run_task",
    "train": "jobs.train:train",
    "ui": "jobs.serve_ui:serve_ui",
    "what-if": "jobs.what_if:what_if",
}


def _import_job(command: str) -> Job:
    return resolve_name(JOBS[command])


app = new_app(
    help="Price employer groups from health insurance claims. Start with `claimsmith demo DIR`.",
    no_args_is_help=True,
    context_settings={"obj": _import_job},
)
for module in (commands, score_lives, assess_market, anonymize, reserve_claims, fit_tariff):
    app.add_typer(module.app)


def main(job: str | None = None) -> None:
    """Run the command line. With `job`, that command is run, and the arguments do not name one."""
    launch(app, job)
