"""Why a run failed, from its events."""

import dagster as dg

from outlive.errors import InputError
from resources.disk import full_disk
from resources.releases import REFUSED

_TELLING = {dg.DagsterEventType.ASSET_CHECK_EVALUATION, dg.DagsterEventType.STEP_FAILURE}


class StepCrashed(RuntimeError):
    """A step failed for a reason that is not in the user's input."""


def failure(instance: dg.DagsterInstance, run_id: str) -> BaseException | None:
    """None if no step says."""
    messages = []
    for event in (entry.get_dagster_event() for entry in instance.all_logs(run_id, _TELLING)):
        if not event.is_step_failure:
            found = event.asset_check_evaluation_data
            if not found.passed and found.severity == dg.AssetCheckSeverity.ERROR:
                where = f"{found.check_name} failed on {found.asset_key.to_user_string()}"
                messages.append(f"Check {where}.\n{found.description}")
            continue
        data = event.step_failure_data
        if data.user_failure_data and REFUSED in data.user_failure_data.metadata:
            messages.append(str(data.user_failure_data.description))
        elif data.error and "Interrupt" in str(data.error.cls_name):
            return KeyboardInterrupt()
        elif data.error and data.error.cls_name != "DagsterAssetCheckFailedError":
            crash = StepCrashed(f"Step {event.step_key} failed unexpectedly:\n{data.error}")
            return full_disk(str(data.error)) or crash
    return InputError("\n\n".join(dict.fromkeys(messages))) if messages else None
