"""What a portfolio's unknown columns may be about, where that bears on the book's value."""

from outlive.sources.book_files.unknown_columns import COUNT, STATUS, Bearing, Concern, Topic

_REVERSION = Concern(
    "seems to be of a reversion or a second life. Those are read from reversion (a share of the "
    "annuity), joint_life, spouse_sex, and spouse_age or spouse_date_of_birth; without them the "
    "liability is understated"
)
_SPOUSE_DEATH = " ".join(
    f"{spouse}{word}* {word}{spouse}*"
    for spouse in ("spouse", "spouses", "partner", "secondlife")
    for word in ("dod", "dateofdeath", "death", "died", "deceased", "dead", "alive")
)
_LIMITS = " ".join(
    f"{rise}{limit}* {limit}{rise}*"
    for rise in ("cpi", "rpi", "indexation", "escalation", "increase")
    for limit in ("cap", "floor", "max", "min")
)
_DEATH = "death dod died deceased dead deces tod todes* sterbe* fallec* overlijd*"
_END = (
    "end ends until expir* matur* cease* cessation terminat* exit lapse* cancel* surrender* "
    "closed left leaving claim fin ende ablauf* echeance vencim* scadenza eind*"
)
_BALANCE = "balance* saldo solde guthaben* accountvalue* fundvalue*"
_START = "start* commenc* vesting retire* effective first from nrd debut beginn* inicio"

BEARING = Bearing(
    unvalued=(
        Topic(
            f"{_SPOUSE_DEATH} spousestatus* dod2*",
            Concern(
                "may say which spouses have died. Take the reversion and joint_life off those "
                "rows before ignoring it"
            ),
        ),
        Topic(
            "proportionmarried* propmarried* pctmarried* percentmarried* marriedp*",
            Concern("may be a proportion married. Multiply reversion by it before ignoring it"),
        ),
        Topic(
            "overlap*",
            Concern("may start a reversion within the guarantee, which Outlive does not value"),
        ),
        Topic(
            f"{_LIMITS} lpi collar",
            Concern("may be a cap or a floor on increases, which Outlive does not value"),
        ),
        Topic("stepped", Concern("may say which premiums are stepped", "premium_basis")),
        Topic(
            "revers* spous* widow* survivor* dependant* dependent* joint "
            "conjoint witwe* hinterblieb* viud* conyuge secondlife* age2 sex2* dob2*",
            _REVERSION,
        ),
        Topic(
            "guarant* gtee gtd certain garant*",
            Concern(
                "seems to be of a guarantee. That is read from guarantee (the years still to run, "
                "and not those from the start) or guarantee_end_date; without it the liability is "
                "understated"
            ),
        ),
    ),
    topics=(
        # A partner that is only named may be a business.
        Topic("partner*", _REVERSION, "numbers"),
        Topic("partner*", _REVERSION, "dates"),
        Topic("premiumend* premiumceas* premiumexpir*", Concern("may end the premiums early")),
        Topic(_DEATH, Concern("may say who has died", "date_of_death"), "dates"),
        Topic(f"{_END} to", Concern("may end the cover", "end_date"), "dates"),
        Topic("lastpay* finalpay*", Concern("may end the cover", "end_date"), "future dates"),
        Topic("fx exchangerate*", Concern("may convert amounts from other currencies"), "counts"),
        Topic(_START, Concern("may put off the start", "start_date"), "future dates"),
        Topic("status* polstat* statcd* sts statut estado stato zustand toestand", STATUS),
        Topic(
            f"{_DEATH} {_END} alive active inforce* live suspend* inpayment* paidup*",
            STATUS,
            "flags",
        ),
        Topic("lapserate* lapsep*", Concern("may be a rate of lapse", "lapse_rate"), "numbers"),
        Topic(
            "surrenderval* cashval*",
            Concern("may be paid on a lapse", "surrender_value"),
            "numbers",
        ),
        Topic(f"{_DEATH} {_END}", Concern("may end the cover, or be a benefit on its ending")),
        Topic(
            "escal* indexa* indexed indexing indexlink* indexrate* "
            "increase* inflation cpi rpi lpi cola revalor* dynamik*",
            Concern("may raise the benefits", "indexation"),
        ),
        Topic(
            "count policies contracts members annuitants pensioners headcount qty quantity units "
            "pols nb n weight anzahl* nombre aantal* antal cantidad cnt nop lives stuck stueck "
            "stuckzahl effectif* quantidade antall lkm lukumaara liczba pocet количество "
            "件数* 人数*",
            COUNT,
            "counts",
        ),
        Topic(
            "freq* instal* mode periodic* zahlweise",
            Concern("may be the number of instalments", "payments_per_year"),
        ),
        Topic(
            "laufzeit* dauer* duree plazo durata looptijd remaining unexpired toage*",
            Concern("may end the cover, as term or end_date would"),
            "numbers",
        ),
        Topic(
            "agebasis* agedef* agetype* agerule* agemethod*",
            Concern("may say which birthday the ages are of, as files.age_basis does"),
        ),
        Topic("premiumtiming*", Concern("may move the premiums, whose timing cannot be set")),
        Topic(
            "timing advance",
            Concern("may put the payments in advance, and not in arrears", "payment_timing"),
        ),
        Topic(
            "vesting retirement nra deferr*",
            Concern("may put off the start, as deferment or start_date would"),
            "numbers",
        ),
        Topic(
            "benefit* bonus* rider* lump* supplement* second additional extra amount pension "
            "annuity tpd trauma expense* fee fees rente* montant betrag importe "
            f"{_BALANCE}",
            Concern("may be a further benefit or cost"),
            "numbers",
        ),
        Topic(
            "share pct percent* proportion reins* ceded retention retained rating "
            "prozent* procent* pourcent* porcent* anteil* quotepart* quota cuota aandeel",
            Concern("may scale the benefits or the mortality"),
            "numbers",
        ),
    ),
    harmless="paidto* underwriting kg",
    weighty=f"lump* escalat* indexation loading reversion* guarantee* accountstatus* {_BALANCE}",
    amounts=("annual_payment", "sum_insured", "annual_premium"),
)
