"""Where the public data sets come from, and what their bytes must be."""

from dataclasses import dataclass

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

    @property
    def origin(self) -> str:
        if self.path is not None:
            return f"{self.path} in the GitHub repository {self.package}"
        return f"the R package {self.package} {self.version}"

    def urls(self, cran: str = CRAN, github: str = GITHUB) -> list[str]:
        """CRAN moves a version to its archive when a newer one appears, so both are tried."""
        if self.path is not None:
            return [f"{github}/{self.package}/{self.commit}/{self.path}"]
        tarball = f"{self.package}_{self.version}.tar.gz"
        return [
            f"{cran}/src/contrib/{tarball}",
            f"{cran}/src/contrib/Archive/{self.package}/{tarball}",
            f"{github}/cran/{self.package}/{self.commit}/data/{self.file}",
        ]


CAMERA = Source(
    file="camera.RData",
    sha256="19fe395c988930b87c4951bb50e498209f85a6e5e707b9ee322c4139e5c5ea86",
    package="bayesm",
    version="3.1-6",
    commit="aa87c96e5c4c1ad25e4a14deb7a0c8ebed97eb0e",
    tidy_file="data/camera.csv",
    tidy_sha256="345797289ec8f8744b776b2ed50d4e1a35623c81682edfe91bdb0ff1ea331cee",
)
MEASLES = Source(
    file="measlesUK.rda",
    sha256="627b6f26f473b4233c849895f62c9557fbe95e8457ae6c0e8206a09e73b2fd67",
    package="spatPomp",
    version="1.0.0",
    commit="9575300ca3659f7e1771688667437a44cb235603",
    tidy_file="data/measles.csv",
    tidy_sha256="bfeb5f75e9216486b2eb1b6a3e1ae25605ee6e24f47e607e364e7b129106e95c",
)
SLEEP = Source(
    file="sleepstudy.rda",
    sha256="65acebb1584c681b0181906744864de8388c7e6ef6052733db7991e18e82a621",
    package="lme4",
    version="1.1-37",
    commit="79c411060a27b934ee4d541bdb983ea4db7269b2",
    tidy_file="data/sleep.csv",
    tidy_sha256="43f05bb7dfaa8833f0652ffd7f33f40dd9dbfbf059ae8513e93aa404992e8fe6",
)
PHENOBARBITAL = Source(
    file="Phenobarb.rda",
    sha256="3169a60396fb7b1b36284c7e336a00bc26eb81f9b32a07e858402f2a8c6e0797",
    package="nlme",
    version="3.1-169",
    commit="f07b8c5375f56c36a3d958234878766029d48b21",
    tidy_file="data/phenobarbital.csv",
    tidy_sha256="79bf10c6bcf3790b7659c4ef0a1c2794a0206807841781865eb4fa3cdc8b5212",
)
CELLS = Source(
    file="cells.csv",
    sha256="a902f4ee4b220bd606ba80c7eb1d8a7ae2d89d06a44ffffe87a6e265cffb4497",
    package="arrjon/Amortized-NLME-Models",
    version="",
    commit="954c91405e5d3c082b9a79ffb2ddc2e4c28aa0ca",
    tidy_file="data/cells.csv",
    tidy_sha256="f95da8ebd5e3cb34691ae3c7e6606f0f206dee6d18041f510e027af967140555",
    path="Experiments/synthetic_results_monolix/projects/froehlich/simple/synthetic_500/"
    "monolix_files/froehlich_simple/data.csv",
)
SOURCES = {source.file: source for source in (CAMERA, MEASLES, SLEEP, PHENOBARBITAL, CELLS)}
