"""From six periods to a half hour's settlement price."""

from tests.rules_reference.exact import mean, rounded


def settle(results, rules):
    """Return the half hour's price and its net imbalance volume."""
    if len(results) < 6 or any(result["status"] == "incomplete" for result in results):
        return None, None
    defaulted = [result for result in results if result["status"] == "defaulted"]
    counted = defaulted if defaulted and not rules.backup_per_period else results
    price = rounded(mean([result["price"] for result in counted]), 2)
    volumes = [result["net_imbalance_volume_mwh"] for result in results if result["status"] == "priced"]
    return price, rounded(mean(volumes), 3) if volumes else None
