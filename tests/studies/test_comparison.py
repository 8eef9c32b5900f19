import numpy as np

import calib


def test_a_comparison_holds_the_models_curves_and_bands(joint, region):
    run = calib.compare(
        [joint, "bssa14", calib.branches("ya15-cena", stress_sd=0.5)], flatfile=region
    )
    curves = run.tables["curves"]
    own = curves.query("model == 'bssa14' and imt == 'PGA'")
    np.testing.assert_allclose(
        own["median"], calib.predict("bssa14", own[["mag", "rrup_km"]])["PGA"]
    )
    banded = curves.query("model != 'bssa14'")
    assert ((banded["lo"] < banded["median"]) & (banded["median"] < banded["hi"])).all()
    assert {"distance.png", "magnitude.png", "period.png"} <= set(run.documents)
    assert len(run.tables["recordings"])
