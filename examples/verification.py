"""Pass or fail a matched balun on its reflections and its transmission.

    python examples/verification.py BEFORE.s3p AFTER.s3p

`scm-lab demo` leaves two such files in its before/ and after/ folders.
"""

import sys

import scm_lab
from scm_lab.verification import write_junit

before, after = (scm_lab.read_network(path) for path in sys.argv[1:3])
result = scm_lab.verify(
    before,
    after,
    at="5 GHz",
    limit_db=-15,
    band_hz=(4.95e9, 5.05e9),
    transmission_db={(2, 1): -6, (3, 1): -8},
)
print(result.to_frame().to_string(index=False))
print("PASS" if result.passed else "FAIL", "(simulated data)" if result.simulated else "")
write_junit(result, "verification.xml")
sys.exit(0 if result.passed else 1)
