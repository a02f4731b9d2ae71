"""Invented reports in SEMO's layouts, worked by hand.

The set is short by 4 MWh. PMEA is the bid's 100. CHEAP's 2 MWh and 2 of DEAR's 3 are kept, so the price is
(2 × 40 + 2 × 100) / 4 = 70. Had PMEA come from the offers alone it would be 40, and so would the price.
"""

from tests.builders import after

START = "2024-03-05T10:00:00Z"
RANKED_HEADER = (
    "StartTime,ResourceName,PBOA,QBOA,Rank,NonEnergyFlags,ConstraintId,SoFlag,NonMarginalFlag,"
    "NetImbalanceVolumeTag,PriceAverageReferenceTag,NetImbalanceVolume"
)
_RANKED = (
    "BID,100,-1,1,,,1,1,0,0,4",
    "CHEAP,40,2,2,,,1,1,1,1,4",
    "DEAR,300.5,3,3,0,S_ONE,0,1,0.667,1,4",
    "DEAR,300.5,3,3,1,S_TWO,0,1,0.667,1,4",
)


def zoneless(start, periods=0):
    return after(start, periods).removesuffix("Z")


def ranked_csv(periods=1, start=START):
    return (
        "\n".join([RANKED_HEADER, *(f"{zoneless(start, n)},{row}" for n in range(periods) for row in _RANKED)]) + "\n"
    )


def five_minute_csv(*prices, pmea=100):
    rows = (f"{zoneless(START, n)},4,{price},N,{pmea},88.5" for n, price in enumerate(prices))
    return (
        "\n".join(["StartTime,NetImbalanceVolume,ImbalancePrice,DefaultPriceUsage,PMEA,MarketBackupPrice", *rows])
        + "\n"
    )


def half_hour_csv(price):
    return f"StartTime,NetImbalanceVolume,ImbalanceSettlementPrice\n{zoneless(START)},4,{price}\n"


def cost_csv(price, periods=0):
    return f"StartTime,ImbalanceVolume,ImbalancePrice,ImbalanceCost\n{zoneless(START, periods)},2,{price},{2 * price}\n"


def records(text):
    header, *rows = (line.split(",") for line in text.splitlines())
    return [{name: cell for name, cell in zip(header, row, strict=True) if cell} for row in rows]


def as_xml(dataset, text, published="2024-03-05T10:30:00"):
    rows = "".join(f"<{dataset} " + " ".join(f'{k}="{v}"' for k, v in row.items()) + "/>\n" for row in records(text))
    root = f'<OutboundData DatasetName="{dataset}" PublishTime="{published}">'
    return f'<?xml version="1.0"?>\n{root}\n{rows}</OutboundData>'


def ranked_xml(text=None, **options):
    return as_xml("PUB_5MinImbalPrcSuppInfo", text or ranked_csv(), **options)


USUAL = {
    "NetImbalanceVolume": 4,
    "ImbalancePrice": 120,
    "DefaultPriceUsage": "N",
    "DemandControlVolume": 0,
    "PMEA": 18577,
    "QPAR": 10,
    "AdministeredScarcityPrice": -1000,
    "MarketBackupPrice": 90,
    "ShortTermReserveQuantity": 3000,
    "OperatingReserveRequirement": 400,
}


def bm025(*changes, at=None):
    rows = (
        ",".join(map(str, [zoneless(START, n), *(USUAL | each).values()]))
        for n, each in zip(at or range(len(changes)), changes, strict=True)
    )
    return "\n".join([",".join(["StartTime", *USUAL]), *rows])


def all_flagged(periods):
    """One flagged offer, so that PMEA is the cap and the price 120."""
    return "\n".join([RANKED_HEADER, *(f"{zoneless(START, n)},A,120,4,1,0,S_ONE,0,1,1,1,4" for n in range(periods))])
