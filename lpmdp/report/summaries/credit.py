from lpmdp.report.summary import Summary, Table, number, percent
from lpmdp.results.credit import Credit

_VIEWS = {"stochastic": "Under uncertainty", "foresight": "With foresight"}


def summarise(result: Credit) -> Summary:
    unit, sentences, rows = result.scenario.unit, [], []
    for view, bracket in result.firm_capacity.items() if result.scenario.storage else ():
        label = _VIEWS[view]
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
                number(result.elcc[view], 3),
                *(number(e, 3) for e in energies),
            )
        )
    header = (
        "",
        f"Firm, {unit}",
        "Estimate",
        f"ELCC, {unit}",
        f"Unserved, {unit}h a year",
        "Without storage",
    )
    note = (
        f"The storage has {number(result.power)} {unit} of power, beside "
        f"{number(sum(result.capacity.values()))} {unit} of plants."
    )
    title = f"{result.scenario.name}: capacity credit"
    resources = []
    for row in result.by_resource.itertuples():
        credits = (row.firm_capacity, row.firm_share), (row.elcc, row.elcc_share)
        cells = [f"{number(x, 3)} ({percent(share)})" if x >= 0 else "n/a" for x, share in credits]
        resources.append((row.name, number(row.power), *cells, percent(row.next_unit_share)))
        if row.kind == "plant" and row.firm_capacity >= 0:
            sentences.append(
                f"The plant {row.name} does the work of {number(row.firm_capacity, 3)} {unit}, "
                f"{percent(row.firm_share)} of its capacity."
            )
    columns = ("", f"Power, {unit}", f"Firm, {unit}", f"ELCC, {unit}", "Next unit")
    tables = [Table("", header, rows), Table("Each, with all others kept", columns, resources)]
    terms = (
        "Firm is the plant, always there, that would leave as much energy unserved in its place. "
        "ELCC, the effective load-carrying capability, is the load that it lets the system add to "
        "every hour with no more energy unserved."
    )
    answer = (
        " ".join(sentences) or "There is no shortage, or nothing built, so no credit is earned."
    )
    trust = "A credit rests on a few rare shortages, and holds only beside these other plants."
    return Summary(title, answer, tables, [*[note] * bool(rows), terms], trust)
