"""VNAs and switches over VISA, and transcripts of what was said to them."""

from scm_lab.instruments.connection import connect
from scm_lab.instruments.faults import LinkFault, ReplayMismatch
from scm_lab.instruments.scpi import ScpiVna
from scm_lab.instruments.settings import Correction, Identity, Limits, SweepSettings
from scm_lab.instruments.switches import Switch, connect_switch
from scm_lab.instruments.transport.transcript import Player, Recorder, read_transcript
from scm_lab.instruments.vna import Vna

__all__ = [
    "Correction",
    "Identity",
    "Limits",
    "LinkFault",
    "Player",
    "Recorder",
    "ReplayMismatch",
    "ScpiVna",
    "SweepSettings",
    "Switch",
    "Vna",
    "connect",
    "connect_switch",
    "read_transcript",
]
