"""The group of species that a name on a field sheet belongs to, for its biomass equation."""

from itcnb.io.tables.columns import heading_words

#: The group of every broadleaf that has no other, and of the stems whose species is unknown.
MIXED_HARDWOOD = "mixed hardwood"
CONIFER_GROUPS = ("Douglas fir", "cedar and larch", "fir and hemlock", "pine", "spruce")

# The groups are those of Jenkins et al. (2003). Each has its genera, then common names in English,
# French, German and Spanish. The first group that has a word of a name wins, so that a Douglas fir
# is no fir, and a tulip poplar no poplar.
_WORDS = {
    "Douglas fir": "pseudotsuga douglas douglasfir douglasie",
    MIXED_HARDWOOD: (
        "tilia fraxinus ulmus carpinus castanea prunus juglans liriodendron liquidambar nyssa "
        "platanus robinia sorbus sassafras celtis magnolia corylus eucalyptus "
        "lime linden basswood ash elm hornbeam chestnut cherry walnut tulip sweetgum rowan hazel "
        "tilleul frene orme charme chataignier linde esche ulme hainbuche fresno castano "
        "broadleaf hardwood deciduous"
    ),
    "cedar and larch": (
        "larix thuja cedrus juniperus chamaecyparis calocedrus cupressus sequoia sequoiadendron "
        "taxodium larch tamarack cedar redcedar juniper cypress redwood meleze larche alerce"
    ),
    "fir and hemlock": "abies tsuga taxus fir hemlock yew sapin tanne weisstanne abeto",
    "pine": "pinus pine pin kiefer pino conifer softwood",
    "spruce": "picea spruce epicea fichte",
    "aspen and alder": (
        "populus alnus salix aspen poplar cottonwood alder willow tremble peuplier aulne saule "
        "pappel espe erle weide alamo aliso"
    ),
    "oak and beech": (
        "quercus fagus carya saccharum oak beech hickory sugar chene hetre eiche buche rotbuche "
        "roble haya"
    ),
    "maple and birch": "acer betula maple birch erable bouleau ahorn birke arce abedul",
}
# Codes join the first two letters of genus and species. Pinus and Picea share theirs.
_SPRUCE_CODES = ("piab", "pien", "pigl", "pima", "piru", "pisi", "pipu", "piob")
_GENUS_OF_CODE = {
    **{"ps": "pseudotsuga", "la": "larix", "th": "thuja", "ab": "abies", "ts": "tsuga"},
    **{"pi": "pinus", "po": "populus", "al": "alnus", "qu": "quercus", "fa": "fagus"},
    **{"ac": "acer", "be": "betula", "fr": "fraxinus", "ul": "ulmus", "ti": "tilia"},
    "ta": "taxus",
}
_CODE_LETTERS = 4
# German joins these to the words before them, as in Waldkiefer.
_GERMAN_ENDINGS = (
    "fichte",
    "kiefer",
    "tanne",
    "larche",
    "buche",
    "eiche",
    "ahorn",
    "birke",
    "erle",
)


def _words_of(name: str) -> set[str]:
    """The words of a name that can tell its group."""
    letters = name.rstrip("0123456789")
    words = heading_words(name)
    is_code = len(letters) == _CODE_LETTERS and letters.isupper()
    is_word = any(letters.lower() in known.split() for known in _WORDS.values())
    if is_code and not is_word:
        code = letters.lower()
        return {"picea" if code in _SPRUCE_CODES else _GENUS_OF_CODE.get(code[:2], "")}
    # The second word of Picea abies, the spruce, is the genus of the firs.
    if words[:1] == ["picea"]:
        return {"picea"}
    # Nor are the pin oak and the pin cherry French pines.
    if words[:1] == ["pin"] and words[-1] in ("oak", "cherry"):
        return {words[-1]}
    joined = {ending for ending in _GERMAN_ENDINGS for word in words if word.endswith(ending)}
    return {*words, *joined}


def species_group(name: str) -> str | None:
    """The group of a Latin or common name, or of a four-letter code; None if it is not known.

    Examples
    --------
    >>> [species_group(name) for name in ["Picea abies", "Douglas-fir", "FASY", "Épicéa", "?"]]
    ['spruce', 'Douglas fir', 'oak and beech', 'spruce', None]
    """
    words = _words_of(name)
    for group, known in _WORDS.items():
        if words.intersection(known.split()):
            return group
    return None
