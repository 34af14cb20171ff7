from lpmdp.report.summaries.outcome import system_tables, verdict
from lpmdp.report.summary import Summary
from lpmdp.results.evaluate import Evaluation


def summarise(result: Evaluation) -> Summary:
    return Summary(f"{result.scenario.name}: your policy", verdict(result), system_tables(result))
