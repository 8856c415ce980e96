"""Where each public data file is published, and its hash."""

from typing import NamedTuple


class Origin(NamedTuple):
    """A file in a public GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str


ORIGINS = {
    "graphs/G1.txt": Origin(
        "AsifAnam180228/MC-HHO",
        "89f4ce490665bfce95ee050c86b4d4e6e9656a3a",
        "Gset/G1.txt",
        "e63b0199bad4bd599ff78ddd88e2cb3d43f28f76d2065338c834179e8d043ad3",
    ),
    "graphs/G11.txt": Origin(
        "AsifAnam180228/MC-HHO",
        "89f4ce490665bfce95ee050c86b4d4e6e9656a3a",
        "Gset/G11.txt",
        "d90003fbc055ef4a48caf279b76e246b6d4e0ddf3c60fdb88957ebbb86134e87",
    ),
    "graphs/G14.txt": Origin(
        "AsifAnam180228/MC-HHO",
        "89f4ce490665bfce95ee050c86b4d4e6e9656a3a",
        "Gset/G14.txt",
        "55bfa2a00ada9965edec151f9e8e0bbcfef1c8970ad5cb9d5b1e9c70fdac2821",
    ),
    "graphs/dolphins.edges": Origin(
        "vlivashkin/community-graphs",
        "e282fe406e8b0c7b09a1d0c59af95632b8757b31",
        "raw_graphs/dolphins/dolphins.edges",
        "3fb910d224163d758d5606fe1aa7d4bdf25c37d140412101365cafc8436494bd",
    ),
    "graphs/karate.edges": Origin(
        "vlivashkin/community-graphs",
        "e282fe406e8b0c7b09a1d0c59af95632b8757b31",
        "raw_graphs/karate/karate.edges",
        "9b9d27dc0882b2ed3c1db3d11d9ea13db5088335250343f366cc223dc3131d6c",
    ),
    "ptychography/blood_aberration.mat": Origin(
        "SmartImagingLabUConn/Fourier-Ptychography",
        "22968f29d796beb2eabceb532ce7240764a4cd0d",
        "Data/blood_aberration.mat",
        "4843ca588d9ca90f308cb9567380e9ddb56ef69a0355063cc40daf90b16f85fb",
    ),
    "ptychography/bloodsmear_green.mat": Origin(
        "SmartImagingLabUConn/Fourier-Ptychography",
        "22968f29d796beb2eabceb532ce7240764a4cd0d",
        "Data/bloodsmear_green.mat",
        "fbe057677f2de81934ab0108d2659cb02440ad4aff5851322cdcda4e51fdd858",
    ),
    "ratings/movielens-small.csv": Origin(
        "allegrastrippoli/recommender",
        "e3a2667e8d66c15ad15f4910ec78d22d0bd9f065",
        "ml-latest-small/ratings.csv",
        "aa289ca83157595d0df6aea1be6a4ded676ddc4385472e8313a8ed9805352646",
    ),
    "ratings/movielens-small.terms.txt": Origin(
        "allegrastrippoli/recommender",
        "98f355f3a1cd744bdaf76947f31f6d8db291e1d0",
        "ml-latest-small/README.txt",
        "63d22ac138e80fae37021797ed8e1b9424b5239dc576a137422adf783ae3f404",
    ),
    "ratings/movietweetings-10k.dat": Origin(
        "RodolfoViana/MovieTweetings",
        "004a80f1b271e900eea5a5e4b8b7ac6111db8095",
        "snapshots/10K/ratings.dat",
        "bf313a3b00f2d58ab6cbceb7f1a5f9b6fe46ae4453856773267b37a3701b105b",
    ),
    "sdplib/gpp100.dat-s": Origin(
        "vsdp/SDPLIB",
        "fa11b45c1d8c896a6abad2648d5dad46d8ecefaa",
        "data/gpp100.dat-s",
        "e64caafc501b0c26917a80e167aa1c39b6e01ccddbd077acbd14971848ab1602",
    ),
    "sdplib/infd1.dat-s": Origin(
        "vsdp/SDPLIB",
        "fa11b45c1d8c896a6abad2648d5dad46d8ecefaa",
        "data/infd1.dat-s",
        "4cbb4dcd44caa57c6970db23905971ed144f1046b663dfb828decda51d12acd8",
    ),
    "sdplib/infp1.dat-s": Origin(
        "vsdp/SDPLIB",
        "fa11b45c1d8c896a6abad2648d5dad46d8ecefaa",
        "data/infp1.dat-s",
        "c81f23ce297cd489c0500076677d6c70727fb1e761ca21d53398498e8192dd45",
    ),
    "sdplib/maxG11.dat-s": Origin(
        "vsdp/SDPLIB",
        "fa11b45c1d8c896a6abad2648d5dad46d8ecefaa",
        "data/maxG11.dat-s",
        "8b52fef34e22120f59161fe140dcb0285bfa194853791f2e8f682f77b56f2d1a",
    ),
    "sdplib/mcp100.dat-s": Origin(
        "vsdp/SDPLIB",
        "fa11b45c1d8c896a6abad2648d5dad46d8ecefaa",
        "data/mcp100.dat-s",
        "a33665823d81f4ba1285272b355cefc2d3307a1f5fb8bb933edee58b3615a9b8",
    ),
    "sdplib/mcp250-1.dat-s": Origin(
        "vsdp/SDPLIB",
        "fa11b45c1d8c896a6abad2648d5dad46d8ecefaa",
        "data/mcp250-1.dat-s",
        "13a2871fc670fca6344d7bc22e4a1b259e3df215010ad54f2749f31461882e58",
    ),
    "sdplib/theta1.dat-s": Origin(
        "vsdp/SDPLIB",
        "fa11b45c1d8c896a6abad2648d5dad46d8ecefaa",
        "data/theta1.dat-s",
        "e957517b2284f24eba158db56a0ae34ecc07d24fa299a31f732dad3d4a54ea34",
    ),
    "sdplib/truss1.dat-s": Origin(
        "vsdp/SDPLIB",
        "fa11b45c1d8c896a6abad2648d5dad46d8ecefaa",
        "data/truss1.dat-s",
        "07bfaa5beaee8d2df2188a7aff80abe307a176466824211d68ffe68764c6efca",
    ),
    "text/ag_news_test.csv": Origin(
        "mhjabreel/CharCnn_Keras",
        "555590db4219b1243abb1918effd6a7425a2d75f",
        "data/ag_news_csv/test.csv",
        "521465c2428ed7f02f8d6db6ffdd4b5447c1c701962353eb2c40d548c3c85699",
    ),
    "tracks/dino_trimmed.mat": Origin(
        "jhh37/lrmf-datasets",
        "17ca0d8981d7233e75e54a4544fa90c7a7b912c3",
        "Dino_trimmed/dino_trimmed.mat",
        "fdd71d36e67a61d17c360c59d6fca277c99af98f3fba4d0c68d25aa2fb7d8780",
    ),
    "tracks/giraffe.mat": Origin(
        "jhh37/lrmf-datasets",
        "17ca0d8981d7233e75e54a4544fa90c7a7b912c3",
        "Giraffe/giraffe.mat",
        "eaa0095f23c62bb21cfa4cb8e43b48cfdeff127572a2e60756a64221060b1909",
    ),
    "video/demo.avi": Origin(
        "andrewssobral/lrslibrary",
        "07cb09d69666e81b4bbc1da24b22943674b2afe3",
        "dataset/demo.avi",
        "39e79e09c5ebcd5b0fa2b1d68ed8e2102bb1964110e7e3e8a782d3e649fac660",
    ),
    "video/demo.mat": Origin(
        "andrewssobral/lrslibrary",
        "07cb09d69666e81b4bbc1da24b22943674b2afe3",
        "dataset/demo.mat",
        "94547bbb0b2e0a9acc11e1b349998e874be833685af87612e82ea36ee241fb47",
    ),
}
