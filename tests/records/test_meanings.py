import pytest

from calib.records.reading.components import Kind, kind_of
from calib.records.reading.meanings import meaning_of

NAMES = {
    "record_id": "rsn, recid, record, record number, gmid, waveform_id",
    "event_id": "eqid, evid, eq_id, event, earthquake, earthquake_id, event_code, eq, Event No.",
    "station_id": "ssn, sta, staid, stat_id, station, site, site_id, site_code, StationNumber",
    "network": "net, network_code",
    "mag": "mw, magnitude, m, moment magnitude, earthquake magnitude, ML, ev_mag, Ms, Mjma",
    "mag_type": "magnitude type",
    "depth_km": "depth, hypo_depth, hypocenter depth, focal depth, ev_depth, zhyp, Hyp.Depth (km)",
    "ztor_km": "ztor, z_tor, depth_top_of_rupture",
    "rake_deg": "rake, Rake Angle (deg)",
    "rrup_km": "rrup, drup, clstd, rcd, rupture distance, rup_dist, r_rup, Closest Distance (m)",
    "rjb_km": "rjb, jbd, jb_dist, joyner boore distance",
    "rhypo_km": "rhypo, rhyp, hypd, hypocentral distance, hyp_dist",
    "repi_km": "repi, epid, epicentral distance, epi_dist",
    "vs30_mps": "vs30, Vs30_m_s, Vs30 (km/s), Preferred VS30, V_s30",
    "fmin_hz": "fmin, lowest usable freq, lowest usable frequency, luf, Lowest_Usable_Freq_Ave",
    "fmax_hz": "fmax, highest usable freq, highest usable frequency",
    "longest_period_s": "Tmax, longest_period, max usable period (s)",
    "highpass_hz": "highpass, hpf, HP-H1 (Hz), ZHighpass, low_cut_freq",
    "lowpass_hz": "lowpass, lpf",
    "event_lat": "ev_lat, eq_lat, event latitude, hypo_lat",
    "event_lon": "ev_lon, eq_lon, event longitude, hypo_lon, Eq.Long",
    "station_lat": "sta_lat, st_lat, station latitude",
    "station_lon": "sta_lon, st_lon, station longitude",
    "sensor_depth_m": "Sensor_Depth_m, borehole depth",
    "tectonic_class": "tect_class, TRT, tectonic_regime",
    "file": "at2, at2_file, filename, accelerogram, path",
    "dip_deg": "Dip, Dip (deg), dip_angle, fault dip, event_dip",
    "width_km": "WIDTH_km, fault_width, rupture_width, Fault Rupture Width (km), down-dip width",
    "rx_km": "Rx, r_x, Rx_km, Rx_dist, Rx distance (km)",
    "z1_m": "Z1, Z1.0, z1pt0, z1p0_preferred, Z1 (km), station_z1",
    "z2p5_km": "Z2.5, z2pt5, Z2.5 (m)",
    "mag_sd": "mag_err, Mw_sd, magnitude uncertainty",
    None: "Z1.5, Ry, Vs30 sigma, Depth to basement, T0, lat, Rrup (yd), z, distance",
}


@pytest.mark.parametrize("field", NAMES)
def test_names_are_understood_by_their_words(field):
    found = {name: meaning_of(name) for name in NAMES[field].split(", ")}
    assert {name: meaning and meaning.field for name, meaning in found.items()} == dict.fromkeys(
        found, field
    )


@pytest.mark.parametrize(
    "labels",
    ["W U V", "V H1 H2", "V L T", "DWN 090 360", "-UP 0 270", "UD NS EW", "UD2 NS2 EW2", "HNZ HNE HN1",
     "Z X Y", "ver 000 090", "U N E", "V N W", "Up N45E S45E"],
)  # fmt: skip
def test_the_first_of_these_components_is_the_vertical(labels):
    kinds = [kind_of(label, labels.split()) for label in labels.split()]
    assert kinds == [Kind.VERTICAL, Kind.HORIZONTAL, Kind.HORIZONTAL]


@pytest.mark.parametrize(("label", "company"), [("3", "1 2"), ("U", ""), ("W", "N"), ("A", "B C")])
def test_a_doubtful_label_is_unknown(label, company):
    assert kind_of(label, company.split()) == Kind.UNKNOWN
