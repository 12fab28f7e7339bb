"""Which events are new infections, for a model that comes without that knowledge."""

from compartments.model import Model


def infer_transmission(model: Model) -> Model:
    """The model with every event that raises the number of infected marked as a transmission.

    A move from one infected compartment to another leaves that number as it is, and stays a transition.
    """
    sections = model.to_dict()
    events = sections.get("events", {})
    for event in events.values():
        gains = [amount for name, amount in event["change"].items() if name in model.infected]
        event["transmission"] = any(isinstance(amount, str) for amount in gains) or sum(gains) > 0
    found = ", ".join(name for name, event in events.items() if event["transmission"]) or "none"
    note = f"Transmission events, inferred as those that add to {', '.join(model.infected)}: {found}."
    return Model(**sections | {"notes": f"{model.notes}\n{note}".strip()})
