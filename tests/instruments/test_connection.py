"""Addresses, back ends, and the choice of driver."""

import socket

import pytest
import pyvisa
from driver_benches import SWEEP, device, error
from relays import Relay, Scripted, answering

from scm_lab.errors import InputError, InstrumentError
from scm_lab.instruments import Identity, connect, drivers
from scm_lab.instruments.simulation import Bench, Simulator


@pytest.mark.parametrize(
    ("text", "family"),
    [
        ("Agilent Technologies,N5245A,MY52451750,A.10.49.08", "pna"),
        ("Keysight Technologies,E5080B,MY1,A.15.20.07", "pna"),
        ("Keysight Technologies,P9374A,MY1,A.13.95.06", "pna"),
        ("Keysight Technologies,P5004A,MY1,A.15.20.07", "pna"),
        ("Agilent Technologies,E5071C,MY46629712,B.13.30", "ena"),
        ("Agilent Technologies,E5062A,MY1,A.03.00", "ena"),
        ("Rohde-Schwarz,ZNB8-4Port,1311601044103158,2.86", "znb"),
        ("Rohde&Schwarz,ZVA50-4Port,1145111052100151,3.60", "znb"),
        ("Rohde-Schwarz,ZNLE6-2Port,1,1.30", "znb"),
        ("CMT, M5065, 23047001, 25.3.1/2", "cmt"),
        ("LibreVNA,LibreVNA-GUI,Not connected,1.6.4", "librevna"),
        ("Keysight Technologies,N9918A,MY1,A.12.16", "fieldfox"),
        ("Agilent Technologies,N9923A,MY1,A.06.17", "fieldfox"),
        ("Keysight Technologies,N9952B,MY1,A.13.30", "fieldfox"),
        ("HEWLETT PACKARD,8753E,0,7.10", "hp8753"),
        ("Agilent Technologies,8722ES,US1,7.74", "hp8753"),
        ("ANRITSU,MS46122B,2543302,V2025.4.3,V2.3.20", "shockline"),
        ("Siglent Technologies,SNA5014A,SNA1,V1.0.0.2.15", "sna"),
        ("Keysight Technologies,N9938A,MY1,A.12.16", None),
        ("ANRITSU,MS4647B,1,V2.0", None),
        ("Siglent Technologies,SVA1032X,1,3.2.2.6", None),
        ("HEWLETT PACKARD,8510C,0,7.0", None),
        ("CMT, TR1300/1, 1, 19.1", None),
        ("Keysight Technologies,N9020B,MY1,A.25.08", None),
        ("Rohde&Schwarz,FSV-7,1,3.40", None),
    ],
)
def test_each_identity_has_at_most_one_driver(text, family):
    found = [driver.family for driver in drivers.BUILT_IN if driver.accepts(Identity.parse(text))]
    assert found == ([family] if family else [])


def test_an_unknown_instrument_is_only_asked_who_it_is():
    with Scripted(lambda command: b"Acme,PSU-1,7,1.0\n") as supply:
        with pytest.raises(InstrumentError, match=r"no driver knows 'Acme,PSU-1.*pna, ena"):
            connect(supply.address)
        assert set(supply.commands) == {"*IDN?"}


def test_an_instrument_that_is_not_there():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match=f"{address}.*check the address"):
            connect(address, timeout_s=0.2, retries=0)


def test_an_instrument_that_never_answers():
    with (
        Scripted(lambda command: None) as mute,
        pytest.raises(InstrumentError, match=r"no reply within 0.05 s after '\*IDN\?' \(2 tries"),
    ):
        connect(mute.address, timeout_s=0.05, retries=1)


@pytest.mark.parametrize(
    ("address", "options", "message"),
    [
        ("my vna", {}, "not a VISA address"),
        ("sim:hp8510", {}, "pna"),
        ("sim:pna", {"driver": "hp8510"}, "choose from pna"),
        ("sim:pna", {"timeout_s": 0}, "timeout"),
        ("sim:pna", {"timeout_s": None}, "not a time"),
        ("sim:pna", {"retries": -1}, "retries"),
        ("sim:pna", {"retries": "2"}, "retries"),
        ("sim:pna", {"transcript": 5}, "Recorder"),
        ("sim:pna", {"max_power_dbm": float("nan")}, "max_power"),
    ],
)
def test_bad_arguments(address, options, message):
    with pytest.raises(InputError, match=message):
        connect(address, **options)


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("ASRL3::INSTR", "pip install pyserial"),
        ("USB0::0x0957::0x0118::MY1::INSTR", "usb-full"),
        ("GPIB0::16::INSTR", "gpib-ctypes"),
    ],
)
def test_a_missing_back_end_comes_with_advice(monkeypatch, address, advice):
    def missing(*arguments, **options):
        raise ValueError("Please install the library to use this resource type.")

    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", missing)
    with pytest.raises(InstrumentError, match=advice):
        connect(address)


def test_a_missing_visa_library_comes_with_advice(tmp_path):
    with pytest.raises(InstrumentError, match='visa_library = "@py"'):
        connect("sim:pna", visa_library=str(tmp_path / "visa.dll"))


CLONE = """
from scm_lab.instruments.drivers.pna import Pna

class Clone(Pna):
    family = "clone"

    @classmethod
    def accepts(cls, identity):
        return identity.vendor == "Acme"
"""


@pytest.fixture
def clone():
    alter = answering({"*IDN?": "Acme,VNA-1,SIMULATED,1.0"})
    with Simulator("pna", Bench(device())) as simulator, Relay(simulator, alter=alter) as relay:
        yield relay


def test_a_named_driver_overrides_the_identity(clone):
    with connect(clone.address, driver="pna") as vna:
        vna.configure(SWEEP)
        assert error(vna, vna.sweep(), device().s) < 1e-12


@pytest.fixture
def installed_package(tmp_path, monkeypatch):
    (tmp_path / "acme_vna.py").write_text(CLONE, "ascii")
    metadata = tmp_path / "acme_vna-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: acme-vna\nVersion: 1.0\n", "ascii")
    entries = "[scm_lab.drivers]\nbroken = acme_vna:Missing\nclone = acme_vna:Clone\n"
    (metadata / "entry_points.txt").write_text(entries, "ascii")
    monkeypatch.syspath_prepend(tmp_path)
    drivers._plug_ins.cache_clear()
    yield
    drivers._plug_ins.cache_clear()


def test_another_package_adds_a_driver_and_a_broken_one_is_left_out(clone, installed_package):
    with connect(clone.address) as vna:
        assert vna.family == "clone"
        assert 'the driver "broken"' in vna.take_warnings()[0]
        vna.configure(SWEEP)
        assert error(vna, vna.sweep(), device().s) < 1e-12
