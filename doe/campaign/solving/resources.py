"""What a run holds while it lasts: the store and the workers."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from doe.campaign.campaign import Campaign
from doe.campaign.solving.dispatch import Dispatcher
from doe.campaign.solving.store import Store
from doe.language.errors import InputError


@contextmanager
def dispatching(
    campaign: Campaign, folder: Path | None, fresh: bool = False, scheduler: Any = None
) -> Iterator[Dispatcher]:
    """Open the store and the workers. At any exit, commit what was solved and stop them."""
    if scheduler is not None and not campaign.has_model:
        raise InputError("only a model file can be sent to a scheduler", None, "run this here")
    with ExitStack() as held:
        store = None
        if folder and campaign.has_model:
            store = held.enter_context(closing(Store(folder, fresh)))
            campaign.notes += store.notes
        yield held.enter_context(closing(Dispatcher(store, scheduler, campaign.timeout)))
