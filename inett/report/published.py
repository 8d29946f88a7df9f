"""The numbers printed in Tables 1 to 3 of Bianchi, Lai and Li. They are only ever shown labelled as the paper's."""

PAPER: dict[tuple[str, str, float | None], tuple[float, float]] = {
    # image, method, alpha: PSNR, SSIM
    ("example1", "iNETT", None): (21.30, 0.84),
    ("example1", "ART", None): (14.48, 0.54),
    ("example1", "SIT", None): (17.97, 0.66),
    ("example1", "NETT", 0.001): (16.85, 0.62),
    ("example1", "NETT", 0.01): (18.23, 0.73),
    ("example1", "NETT", 0.05): (19.34, 0.79),
    ("example1", "NETT", 0.1): (18.67, 0.79),
    ("example2", "iNETT", None): (25.35, 0.91),
    ("example2", "ART", None): (17.26, 0.63),
    ("example2", "SIT", None): (21.85, 0.77),
    ("example2", "NETT", 0.001): (19.51, 0.70),
    ("example2", "NETT", 0.01): (22.46, 0.81),
    ("example2", "NETT", 0.05): (22.36, 0.84),
    ("example2", "NETT", 0.1): (21.66, 0.83),
    ("lung", "iNETT", None): (20.02, 0.70),
    ("lung", "ART", None): (16.46, 0.51),
    ("myocardium", "iNETT", None): (19.95, 0.69),
    ("myocardium", "ART", None): (16.08, 0.46),
}
PAPER_METHODS = {method for _, method, _ in PAPER}
BEST_ALPHA = 0.05  # NETT's, on Example 1
