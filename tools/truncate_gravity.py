"""Regenerates forces/planets/data/earth.gfc: python -m tools.truncate_gravity ITU_GRACE16.gfc"""

import sys
from pathlib import Path

from forces.base.files.atomic import write_file
from forces.formats.icgem import BUNDLED_FIELD, read_icgem

DEGREE = 90
CREDIT = """ITU_GRACE16, cut at degree 90 and without its error columns. Licence: CC BY 4.0.
Akyilmaz, Ustun, Aydin, Arslan, Doganalp, Guney, Mercan, Uygur, Uz and Yagci (2016),
GFZ Data Services, doi:10.5880/icgem.2016.006
"""

if __name__ == "__main__":
    field = read_icgem(Path(sys.argv[1]), 0.0, DEGREE)
    head = {"product_type": "gravity_field", "modelname": "ITU_GRACE16", "errors": "no"}
    head |= {"earth_gravity_constant": f"{field.gm:.10e}", "radius": field.radius}
    head |= {"max_degree": DEGREE, "norm": "fully_normalized", "tide_system": field.tide_system}
    lines = [CREDIT, "begin_of_head", *(f"{key} {value}" for key, value in head.items())]
    lines += ["end_of_head"] + [
        f"gfc {n} {m} {field.cosine[n, m]:.11e} {field.sine[n, m]:.11e}"
        for n in range(DEGREE + 1)
        for m in range(n + 1)
    ]
    write_file(BUNDLED_FIELD, "\n".join(lines) + "\n")
