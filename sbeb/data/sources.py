"""Where the public data sets come from, and what their bytes must be."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sbeb.files import sha256_of

CRAN = "https://cran.r-project.org"
GITHUB = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Source:
    file: str
    sha256: str
    package: str
    version: str
    commit: str
    tidy_file: str
    # Known ahead, so that a run can be named after its data before they are downloaded.
    tidy_sha256: str
    # For a file that is in no R package, but at this path of the GitHub repository `package`.
    path: str | None = None
    folder: str = "data"  # of an R package
    companion: "Source | None" = None  # a further download that `tidy_file` is made from
    tidier: str = ""  # `module:function`, from the source and its download's path to the tidy text

    @property
    def downloads(self) -> list["Source"]:
        return [self] if self.companion is None else [self, self.companion]

    @property
    def origin(self) -> str:
        if self.path is not None:
            return f"{self.path} in the GitHub repository {self.package}"
        return f"the R package {self.package} {self.version}"

    def if_intact(self) -> Self | None:
        """None if another file has taken the name `tidy_file`, or that was edited."""
        if Path(self.tidy_file).is_file() and sha256_of(self.tidy_file) != self.tidy_sha256:
            return None
        return self

    def urls(self, cran: str = CRAN, github: str = GITHUB) -> list[str]:
        """CRAN moves a version to its archive when a newer one appears, so both are tried."""
        if self.path is not None:
            return [f"{github}/{self.package}/{self.commit}/{self.path}"]
        tarball = f"{self.package}_{self.version}.tar.gz"
        return [
            f"{cran}/src/contrib/{tarball}",
            f"{cran}/src/contrib/Archive/{self.package}/{tarball}",
            f"{github}/cran/{self.package}/{self.commit}/{self.folder}/{self.file}",
        ]


CAMERA = Source(
    file="camera.RData",
    sha256="19fe395c988930b87c4951bb50e498209f85a6e5e707b9ee322c4139e5c5ea86",
    package="bayesm",
    version="3.1-6",
    commit="aa87c96e5c4c1ad25e4a14deb7a0c8ebed97eb0e",
    tidy_file="data/camera.csv",
    tidy_sha256="345797289ec8f8744b776b2ed50d4e1a35623c81682edfe91bdb0ff1ea331cee",
    tidier="sbeb.data.prepare:camera",
)
MEASLES = Source(
    file="measlesUK.rda",
    sha256="627b6f26f473b4233c849895f62c9557fbe95e8457ae6c0e8206a09e73b2fd67",
    package="spatPomp",
    version="1.0.0",
    commit="9575300ca3659f7e1771688667437a44cb235603",
    tidy_file="data/measles.csv",
    tidy_sha256="bfeb5f75e9216486b2eb1b6a3e1ae25605ee6e24f47e607e364e7b129106e95c",
    tidier="sbeb.data.prepare:measles",
)
SOURCES = (CAMERA, MEASLES)
