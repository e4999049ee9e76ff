"""Where the data of the library's studies and gallery come from, and what their bytes must be."""

from dataclasses import replace

from sbeb.data.sources import Source

SLEEP = Source(
    file="sleepstudy.rda",
    sha256="65acebb1584c681b0181906744864de8388c7e6ef6052733db7991e18e82a621",
    package="lme4",
    version="1.1-37",
    commit="79c411060a27b934ee4d541bdb983ea4db7269b2",
    tidy_file="data/sleep.csv",
    tidy_sha256="43f05bb7dfaa8833f0652ffd7f33f40dd9dbfbf059ae8513e93aa404992e8fe6",
    tidier="sbeb_mixed.pipeline.data.prepare:sleep",
)
PHENOBARBITAL = Source(
    file="Phenobarb.rda",
    sha256="3169a60396fb7b1b36284c7e336a00bc26eb81f9b32a07e858402f2a8c6e0797",
    package="nlme",
    version="3.1-169",
    commit="f07b8c5375f56c36a3d958234878766029d48b21",
    tidy_file="data/phenobarbital.csv",
    tidy_sha256="79bf10c6bcf3790b7659c4ef0a1c2794a0206807841781865eb4fa3cdc8b5212",
    tidier="sbeb_mixed.pipeline.data.prepare:phenobarbital",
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
    tidier="sbeb_mixed.pipeline.data.prepare:cells",
)
_NLME = (PHENOBARBITAL.package, PHENOBARBITAL.version, PHENOBARBITAL.commit)
_LME4 = (SLEEP.package, SLEEP.version, SLEEP.commit)
_MSM = ("chjackson/msm", "", "024f68538fa64e0990a30607881eb6609ff88f89")
_MSM_FILE = ("msmdata.rda", "ab0f594bd8f9c12482ed9a45e4dda9440a63474e738e7abaae224eba4a3eb21c")
_SURVEILLANCE = ("surveillance", "1.26.0", "75d7e2a6f44a97a322597fa90741938454a69c3f")
_DISTRICTS = Source(
    "population_2001-12-31_BYBW.txt",
    "b200603a8d19618d2a779d46c9c9655fd71a7fd2ed92758e5f3318ee0e5bf7a4",
    *_SURVEILLANCE,
    tidy_file="",
    tidy_sha256="",
    folder="inst/extdata",
)
_SEMPLE = ("henhagg/semple_mem", "", "6206749b9a4e9757fa56ecf16317f06cb6d128ce")
_GALLERY = (
    Source(
        "Orthodont.rda",
        "a6470f7b21709bcc209a4d751b5d03003aabe845a2027ed8b6d8ce3e7d72c320",
        *_NLME,
        "data/gallery_orthodont.csv",
        "3f7ccd589acf14937a2ea8becf6459660d0c8c3cf85f29fff96f50c8d6ff7264",
    ),
    Source(
        "cbpp.rda",
        "c61f75fe66678c55898f0a2313a0636156e5b1a4b2194e154dc9b7601fc80870",
        *_LME4,
        "data/gallery_cbpp.csv",
        "1da05955df41cd2b60552bf48e08663de0888ffc0aa37f73133b2f63b8c2980d",
    ),
    Source(
        "bacteria.rda",
        "f14fe5e4fe4a4b65a34a4e43cfde98ad9c547e04d5889fe26b8247ee72cb637e",
        "MASS",
        "7.3-65",
        "b6a22745b13067d5341de210612fbed15828d0a6",
        "data/gallery_bacteria.csv",
        "ca30d73d30c175480f6937b25723669b1847099797c18b25f3a5da527172f0f1",
    ),
    Source(
        "Exam.rda",
        "2b373e72be15b68bafd7ba8515e408b75404a61db44a5d5b4b3474b3b11e01e9",
        "mlmRev",
        "1.0-8",
        "c8aa7c705e1fb8ad5d009e8891ba15b3dd96130b",
        "data/gallery_exam.csv",
        "356b5e22075f9d6627dfc78a321e60632815e79ecf58fe3b5f2f0f403eeca892",
    ),
    Source(
        "Ovary.rda",
        "667b1a1274c008a0901d8cbc7f5cdf22e0ef0bbcf56968bb6110d1c13c292db4",
        *_NLME,
        "data/gallery_ovary.csv",
        "449044cb03ab6d513ec9d98c231c5762fe15a628a19fe3a348afbc96d8a2f625",
    ),
    Source(
        "Machines.rda",
        "6d7452fc5b2d15f278bb5165dceca511d74aecc7558fd65fa2b5ae4e6059600a",
        *_NLME,
        "data/gallery_machines.csv",
        "3ae38516a588867f0754b2c271de5c390a2bf54ec93ba77f1f844e046509383b",
    ),
    Source(
        "Soybean.rda",
        "50e9a45e0e9aa0c041cb474d2ab3cfc672a16b079d523e892be87dee9397f2a3",
        *_NLME,
        "data/gallery_soybean.csv",
        "80f5cd8e3f70c91bf0b0e1c6ff1dac0c24dba308f6b01f7a58d68fb7899d88d2",
    ),
    Source(
        "VerbAgg.rda",
        "7e4e01eb8e637c172aca3110b4d3d3cc3b3b7b99a19426bc66534b8680679cd3",
        *_LME4,
        "data/gallery_verbagg.csv",
        "0726ea8443ff8736b8dc60acffe7f8e7741f4df5dd9a8bcf685a6bf90ea506d0",
    ),
    Source(
        "Remifentanil.rda",
        "fc48013a4b5b882d1ad053be434a1ae9906ad235cc77ff1136475a20fbc2e3e1",
        *_NLME,
        "data/gallery_remifentanil.csv",
        "bce135cc599bea518354023e4abcee328ada260064e64ec578dd85853f147651",
    ),
    Source(
        "observations.csv",
        "1ed23dc49ec6d0ffdc4932eb27e7fde5c99d1af1926cebdc5faf2ccc831d3d17",
        *_SEMPLE,
        "data/gallery_ou.csv",
        "e75fad4f636544dc31006d0b7e5111be963ccfe453790c10b21262af344a31ba",
        "models/ornstein_uhlenbeck_unperturbed_noise/num_observation_40/observations.csv",
    ),
    Source(
        "data2.csv",
        "577ae6c97ba8377006e9e32cad3f590712be04016dfe64b0c696e0e9ab8a46e2",
        "sjgershm/exploration",
        "",
        "fcdc026528228db61c85e59e2c9fb865db08c699",
        "data/gallery_bandit.csv",
        "4135d8231c73767362f81349ea0547bece72d4befa509a68a0497d985df3afe3",
        "data2.csv",
    ),
    Source(
        "speed_acc.RData",
        "991429ecb0a6711dd32422ee4cff9eb7d3010c9de9434387aa36b8788e573f62",
        "rtdists",
        "0.11-5",
        "ba65bb8083becfdbabfdfed22be1f35356c215df",
        "data/gallery_speed_acc.csv",
        "1103eed602ea63c6d1f22a9bdf37c7d0a38535be9e5eead974d519cf161866ff",
    ),
    Source(
        "20160427_mean_eGFP.xlsx",
        "bc2470a2ca6f67e9062ef6c1eaf588ae164f961a323df2b30ff731c1867b0932",
        *_SEMPLE,
        "data/gallery_egfp.csv",
        "4061caa9dc3557a6c850e412bb7d8d7910aab4bf5ba41c6f39a110c84768437e",
        "models/mrna_data/20160427_mean_eGFP.xlsx",
    ),
    Source(
        "mallard.RData",
        "d23f7cae05d8f98cb8cff8338319e7f387d27a25f7db6c98351709a4c3af4798",
        "unmarked",
        "1.5.0",
        "a63cbd2713fb0255fb9e05f297c607f104f4c1b6",
        "data/gallery_mallard.csv",
        "4c0a6e3cd92e11531ba60dbebcdc90804731d226e8c0b5c3082e469c85a54d2b",
    ),
    Source(
        *_MSM_FILE,
        *_MSM,
        "data/gallery_cav_deaths.csv",
        "94e9e8b7b3914935230866c6f7d24f691a6beb1e57b4ed5bf7b82c73d1055d09",
        "data/msmdata.rda",
    ),
    Source(
        *_MSM_FILE,
        *_MSM,
        "data/gallery_cav_simulated.csv",
        "eea7f2496908100e33ec970d83c6ac0a4db5366952b98d018eb1cd8c609aa482",
        "data/msmdata.rda",
    ),
    Source(
        "counts_flu_BYBW.txt",
        "1f7c6dc68e1b06b372ad631394c5d72a0c825790368c4390385430f8201f52ad",
        *_SURVEILLANCE,
        "data/gallery_flu.csv",
        "73ee7d9315e554c451f56613b68a0f62dba2598a6c7dfb24a582fd875a3f6f9b",
        folder="inst/extdata",
        companion=_DISTRICTS,
    ),
    Source(
        "elk_data.RData",
        "2a90f13fc5d5ecb80813b4783efaad954f0cf560bfd58305c17650af05c46248",
        "moveHMM",
        "1.12",
        "93dc250933f2096f18aeb3fe04ebc6047662bfac",
        "data/gallery_elk.csv",
        "f30dc4758f18d99e25bac9ae359ad70f0fc38c836eea323b7f58309356f19ce8",
    ),
)
GALLERY = tuple(
    replace(source, tidier="sbeb_mixed.pipeline.data.prepare:gallery_table") for source in _GALLERY
)
SOURCES = (SLEEP, PHENOBARBITAL, CELLS, *GALLERY)
