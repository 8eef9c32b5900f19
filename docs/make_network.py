"""Write the synthetic tables of network.md, and print their truths: python -m docs.make_network"""

from pathlib import Path

from tests.networks import NETWORKS, RESPONSE, recorded

truth = recorded(NETWORKS["Stable"], 0, RESPONSE)
folder, records = Path(__file__).parent, truth.records
known = records.groupby("event_id")["Mw"].first().dropna().rename("mw")
known.to_csv(folder / "synthetic-mw.csv")
records.drop(columns="Mw").to_csv(
    folder / "synthetic-network.csv.gz",
    index=False,
    float_format="%.4g",
    compression={"method": "gzip", "mtime": 0},
)
print(truth.network, truth.events.head(), sep="\n")
