"""What names and values sound like. The contents come first: words settle only what the contents leave open."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Collection, Sequence

MOST_ARMS = 12
"""A column with more values is not taken for arms by its contents."""


def _unaccented(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


@functools.lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents: `ExpId` and `exp_id` are both "exp id"."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)|(?<=\d)(?=[^\W\d_])", " ", text[:200])
    return " ".join(re.findall(r"[^\W_]+", _unaccented(apart.casefold())))


class Words:
    """A set of words, in which `*` stands for any ending and `_` for a space."""

    def __init__(self, words: str) -> None:
        self._pattern = "|".join(_unaccented(words).replace("*", r"\w*").split()).replace("_", " ")

    def occur_in(self, text: str) -> bool:
        return re.search(rf"\b(?:{self._pattern})\b", plain(text)) is not None

    def make_up(self, text: str) -> bool:
        """Whether the text is one of the words, perhaps with "group", a letter or a number beside it."""
        filler = r"(?:group|groupe|grupo|gruppe|gruppo|grupa|группа|arm|de|di|the|[a-z]|\d+)"
        return re.fullmatch(rf"(?:{filler} )*(?:{self._pattern})(?: {filler})*", plain(text)) is not None

    def describe(self, values: Collection[str]) -> bool:
        """Whether at least half of the values have one of the words."""
        return 2 * sum(map(self.occur_in, values)) >= len(values)


CONTROL = Words(
    "control controls controlgroup controle controlegroep controllo ctrl ctl kontrol* témoin контрол* "
    "对照* 對照* 対照* 控制组 コントロール* 대조* 통제*"
)
TREATMENT = Words(
    "treat* trt test testgr* variant* variation* variaci* variaç* exposed experiment* challenger intervention behandl* "
    "traitement tratam* trattam* versuch* wariant* prueba teste тест* вариант* эксперимент* "
    "实验* 實驗* 実験* テスト* 실험*"
)
BEFORE_AND_AFTER = Words(
    "original baseline champion holdout holdback old legacy alt ancien* off disabled current redesign"
)
LOOKS = Words("blue green red orange blau grün rot bleu vert rouge azul verde rojo grid list carousel banner modal")
"""What the arms of a test are often called after."""
GROUP_NAME = Words("cohort* kohorte* group* grup* groep* группа layout design ui flow treatment")
SOFTWARE = Words("app os browser sdk client api schema")
HOLDOUT = Words("holdout* holdback* hold_out")
ARM_NAME = Words(
    "ab abtest* arm assign* branch bucket cell condition exp expid experiment* split test testgr* treat* variant* "
    "variation* versuch* bras rama wariant* вариант* тест* 实验* 実験*"
)
NO_VALUE = Words("null nil nan nat undefined not_set unset unassigned not_assigned missing multiple excluded")
PERHAPS_NO_ARM = Words("none na n_a unknown other error off not_in_experiment not_enrolled not_eligible ineligible")
EVERYONE = Words(
    "total totals totale grand_total all all_users everyone overall sum summe gesamt* insgesamt alle tous todos итого "
    "всего все 合計 合计 总计 전체"
)

TRAIT_NAME = Words(
    "device* platform* os browser* app country* region* state city zip* post* geo* market locale lang* currency gender "
    "sex age* birth* generation income segment tier plan channel source medium referr* campaign utm page* url path "
    "screen* category product* item* sku brand store session* visit* request* ip agent weekday dow weekend hour month "
    "mobile desktop returning logged member subscriber premium shard partition "
    "gerät* land sprache geschlecht alter* seite* sitzung* kanal appareil pays langue sexe genre dispositivo país "
    "paese idioma género sexo sesso edad idade età página pagina sesión sessão geslacht leeftijd* płeć wiek kraj "
    "устройство страна город пол возраст* страница 性别 性別 年龄* 年齢* 国家 设备 页面"
)
METRIC_NAME = Words(
    "conver* konver* click* klick* purchas* bought order* revenue price* amount value score rating* quantity qty spend "
    "duration metric* success* retain* retention churn* bounce* paid outcome kauf* gekauft preis umsatz achat prix "
    "compra* precio цена конверс* покупк*"
)
PURCHASE_NAME = Words(
    "revenue amount spend bought converted conversion* purchase purchases purchased transaction_id umsatz "
    "order_id order_value order_total order_amount purchase_id purchase_value purchase_amount purchase_revenue"
)
VISIT_MEASURE = Words(
    "count triggers duration second* minute* time dwell latency view* pageview* page* session* visit*"
)
TRAIT_VALUE = Words(
    "male female man woman men women männlich weiblich mann frau homme femme hombre mujer masculin* femenin* feminin* "
    "maschio femmina vrouw муж* жен* 男* 女* young adult* senior* mobil* móvil desktop tablet* phone iphone ipad "
    "pc ios android web app windows mac* linux chrome safari firefox edge organic direct paid social returning "
    "free premium north south east west nord süd ost germany france spain italy usa united canada japan "
    "existing dark light india brazil home cart checkout_page search product morning evening"
)
_SEXES = ({"m", "f"}, {"m", "w"}, {"h", "f"}, {"h", "m"}, {"m", "v"}, {"m", "k"}, {"м", "ж"})
_TRAIT_FORM = re.compile(
    r"\d+ ?(-|\u2013|to) ?\d+\D*|[<>]=? ?\d+|\d+ ?\+|(?i:under|over) ?\d+"  # a band of ages or amounts
    r"|(?!V\d|CG|TG|KG)[A-Z]{2}|[a-z]{2}[-_][A-Z]{2}|(?i:de|fr|us|uk|gb|es|it|nl|en|jp|br|ca|pl|ru)"  # a country
    r"|/.*|https?://.*|-?\d+[.,](?!0$)\d+|\d{4}-\d\d-\d\d.*"  # a page, an amount or a date
)

EVENT_NAME = Words(
    "event eventname eventtype evento action hit ereignis* aktion événement* evenement* zdarzeni* событи* действие "
    "事件* イベント*"
)
_KIND = Words("name type kind key typ art nom nombre tipo nome тип")
EVENT_VALUE = Words(
    "view* pageview* click* scroll* tap* open* load* submit* add* purchas* login logout signup start* play* klick* "
    "aufruf* seitenaufruf* kauf* clic vue achat vista compra клик* просмотр* покупка"
)
EXPOSURE = Words(
    "expos* expuest* esposi* impression* impresi* experiment* assign* asign* enrol* trigger* bucketed flag_called saw "
    "seen shown displayed gesehen angezeigt einblend* vu affich* visto mostrad* показ* 曝光*"
)
SIGHT = Words("view* pageview* open* load*")
OUTCOME = Words(
    "conver* konver* purchas* buy bought paid order* click* klick* enrol* signup sign_up signed_up regist* subscri* "
    "add_to submit* install* download* book* kauf* gekauft anmeld* achat clic compra* inscri* клик* покупк*"
)
TEST_NAME = Words(
    "ab abtest* test tests testname testid exp expid expname experiment* experiencia study flag versuch "
    "studie essai prueba teste тест эксперимент 实验 実験"
)
_TEST_LABEL = Words("name id key slug code label title a b split feature nom nombre nome")

ASSIGNMENT_TIME = Words(
    "assign* asign* atribu* assegn* affect* expos* enrol* bucket* allocat* randomi* trigger* entered zugewiesen "
    "zuweisung* zuteilung* назнач*"
)
SIGN_UP_TIME = Words("creat* sign* regist* join* install*")
LATER_TIME = Words(
    "last updat* modif* load* ingest* export* insert* process* receiv* sync* etl snapshot expir* end* renew* conver* "
    "purchas* order* ship* deliver* churn* cancel*"
)
ID_NAME = Words(
    "id ids uid uuid guid key user* person* account* customer* member* login email* kunde* konto* cliente* usuario*"
)
PERSON_NAME = Words("user_id userid customer_id member* subscriber* logged_in* login* account_id person* device_id")


def cores(values: Collection[str]) -> list[str]:
    """The values less the words that they all begin or end with, as in banner_control and banner_new."""
    split = [plain(value).split() for value in values]
    lead = _common_lead(split)
    trail = _common_lead([words[lead:][::-1] for words in split])
    return [" ".join(words[lead : len(words) - trail]) for words in split]


def _common_lead(phrases: Sequence[Sequence[str]]) -> int:
    return len(list(itertools.takewhile(lambda words: len(set(words)) == 1, zip(*phrases, strict=False))))


def have(words: Words, values: Collection[str]) -> bool:
    """Whether one of the values is such a word, as it stands or at its core."""
    return any(map(words.make_up, [*values, *cores(values)]))


def are_letters(values: Collection[str]) -> bool:
    """A, B and so on, with none skipped."""
    letters = sorted(cores(values))
    return any(letters == list(alphabet[: len(letters)]) for alphabet in ("abcdefghijkl", "абвгде"))


def are_versions(values: Collection[str]) -> bool:
    """Whether the values tell an old thing from a new one, as old_page and new_page do, or are v1, v2 and so on."""
    numbered = [f"v {number}" for number in range(1, len(values) + 1)]
    return have(BEFORE_AND_AFTER, values) or sorted(map(plain, values)) == numbered


def are_yes_and_no(values: Collection[str]) -> bool:
    return set(map(plain, values)) in ({"0", "1"}, {"false", "true"}, {"f", "t"}, {"no", "yes"}, {"n", "y"})


def are_codes(values: Collection[str]) -> bool:
    return all(core.isdecimal() or core in {"true", "false"} for core in cores(values))


def is_trait(name: str, values: Collection[str]) -> bool:
    """Whether a column tells of the user, the visit or the outcome, and so may be even without being the arms."""
    if (TRAIT_NAME.occur_in(name) or METRIC_NAME.occur_in(name)) and not ARM_NAME.occur_in(name):
        return True
    initials = {plain(value) for value in values}
    has_form = 2 * sum(_TRAIT_FORM.fullmatch(value) is not None for value in values) >= len(values)
    return has_form or TRAIT_VALUE.describe(cores(values)) or any(sexes <= initials for sexes in _SEXES)


def names_events(name: str) -> bool:
    """True of event, event_name and type_of_action, but not of event_id or event_source."""
    return _is_made_of(name, EVENT_NAME, _KIND)


def names_tests(name: str) -> bool:
    """True of ab_test, exp_id and study_name, but not of test_score or experiment_day."""
    return _is_made_of(name, TEST_NAME, _TEST_LABEL)


def _is_made_of(name: str, needed: Words, allowed: Words) -> bool:
    words = [word for word in plain(name.rpartition(".")[2]).split() if word not in {"of", "de", "d"}]
    return any(map(needed.occur_in, words)) and all(needed.occur_in(word) or allowed.occur_in(word) for word in words)


def name_arms(values: Collection[str]) -> bool:
    return have(CONTROL, values) or have(TREATMENT, values) or are_letters(values)
