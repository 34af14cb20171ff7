from lpmdp.report.summary import Summary, Table, number, percent
from lpmdp.results.credit import Credit

_VIEWS = {"stochastic": "Under uncertainty", "foresight": "With foresight"}


def summarise(result: Credit) -> Summary:
    unit, sentences, rows = result.scenario.unit, [], []
    for view, label in _VIEWS.items():
        bracket = result.firm_capacity[view]
        span = " to ".join(dict.fromkeys(map(number, bracket or ())))
        if bracket is None:
            sentences.append(
                f"{label} the plants alone have no shortage, so there is no credit to earn."
            )
        else:
            share = result.share_of_power[view]
            left = (
                ", and leaves no load unserved"
                if share is None
                else f", {percent(share)} of its power"
            )
            sentences.append(
                f"{label} the storage does the work of {span} {unit} of firm plant{left}."
            )
        energies = result.unserved_energy[view], result.unserved_without_storage[view]
        rows.append(
            (
                label,
                span or "n/a",
                number(result.estimate[view], 3),
                *(number(e, 3) for e in energies),
            )
        )
    header = ("", f"Firm, {unit}", "Estimate", f"Unserved, {unit}h a year", "Without storage")
    note = (
        f"The storage has {number(result.power)} {unit} of power, beside "
        f"{number(sum(result.capacity.values()))} {unit} of plants."
    )
    title = f"{result.scenario.name}: capacity credit"
    return Summary(title, " ".join(sentences), [Table("", header, rows)], [note])
