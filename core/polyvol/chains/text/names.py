"""The names under which files hold each field, with case, spaces and punctuation removed."""

from datetime import UTC, tzinfo
from typing import NamedTuple

from polyvol.chains.venues import NSE, Venue

# Of two columns with one role, the earlier spelling wins.
SPELLINGS = {
    "strike": "strike strikeprice strikes k exerciseprice strikepx optstrikepx strikepr strkpric implstrike basispreis "
    "prixdexercice 行权价 行权价格 执行价 执行价格 履約價",
    "expiry": "expiry expiration expirationdate expirydate expirationtimestamp expirationtime expirytime expiredate "
    "expdate exdate exp expires expiries expir expirdate maturitydate optexpiredt expirydt optionexpiration "
    "expirydates expireunix expirytimestamp expirydatetime expirationdatetime xprydt exercisedate "
    "lasttradedateorcontractmonth verfall verfallstag falligkeit echeance maturite vencimiento scadenza 到期日 "
    "到期日期 行权日 期权行权日 最后交易日 maturity maturities tenor tenors expirations term t ttm tte yte tau "
    "timetomaturity timetoexpiry timetoexpiration remainingterm yearstoexpiry yearstomaturity yearfraction years dte "
    "days daystoexpiry daystoexpiration daystomaturity daystoexp daystoexpire months weeks 到期时间 剩余天数 剩余日 "
    "剩余交易日 剩余期限 期限 到期月份",
    "side": "side optiontype callput putcall cp pc cpflag right opttype optputcall contracttype optiontyp optntp "
    "callorput type kind option 认购认沽 看涨看跌 期权类型 合约类型 类型 買賣權",
    "is_call": "iscall",
    "symbol": "contractsymbol instrumentname optionsymbol contractname contractid occsymbol optionroot identifier "
    "instid contract instrument symbol ticker 合约代码 期权代码",
    "bid": "bid bidprice bestbid bestbidprice bidpx pxbid bideod bid1545 bid1 bid1price bidprice1 buyprice1 rtbid1 bp "
    "bidpx00 topbidprice closebid geld 买价 买入价 买一价 申买价 最後最佳買價",
    "ask": "ask askprice offer offerprice bestask bestoffer bestaskprice askpx pxask askeod ask1545 ask1 ask1price "
    "askprice1 sellprice1 rtask1 ap askpx00 topaskprice closeask brief 卖价 卖出价 卖一价 申卖价 最後最佳賣價",
    "price": "mid midprice midpoint pxmid meanprice price optionprice premium mark markprice marketprice settle "
    "settlement settlementprice settleprice settlepr sttlmpric rtsettle 期权价格 中间价 结算价 今结算 結算價",
    "last": "last lastprice lastsale lasttradeprice ltp pxlast latest rtlast close closeprice clspric 最新价 收盘价 "
    "今收盘 当前价 期权收盘价 收盤價",
    "implied_vol": "impliedvol impliedvolatility iv ivol impvol implvol implvolatility impvolatility midiv ivmid "
    "midvol volmid ivmean ivm markiv markvol marketvol marketiv blackvol impliedvolatility1545 windiv usimpliedvol "
    "volatility sigma 隐含波动率 隐波",
    "vol": "vol",  # volume beside prices, and otherwise an implied vol
    "bid_vol": "bidiv ivbid bidvol volbid",
    "ask_vol": "askiv ivask askvol volask",
    "delta": "delta delta1545 δ δdelta",
    "forward": "forward forwardprice forwards fwd f future futureprice futuresprice impliedforward impfwd fwdpx "
    "forwardrate outright",
    "discount": "discount discountfactor df dfdom",
    "spot": "spot spotprice s0 s indexprice estimateddeliveryprice underlyingprice underlyinglast underlyingvalue "
    "underlyingclose underlyingmid underlyingspot underlyinglastprice stockprice currentprice regularmarketprice "
    "activeunderlyingprice activeunderlyingprice1545 stockpriceclose stockpriceforiv undrlygpric undprice spotrate "
    "priceofunderlying underlyingspotprice underlyingscrtclose fxspot spotpx stkpx 标的价格 标的收盘价 标的最新价 "
    "标的现价 标的资产价格 标的证券价格",
    "spot_bid": "underlyingbid underlyingbidprice underlyingbideod underlyingbid1545 spotbid stockbid undbid",
    "spot_ask": "underlyingask underlyingaskprice underlyingaskeod underlyingask1545 spotask stockask undask",
    "time": "valuationtime valuationdate asof asofdate quotetime quotedatetime quoteunixtime quotetimeinlong "
    "quotereadtime quotetimestamp quotedate datepulled snapshottime snapshotdate snapshot datadate pricingdate biddate "
    "observedat effectivedate pricedate tradedate tradingdate traddt creationtimestamp regularmarkettime usout "
    "fetchedat fetchtime fetchdate downloadtime downloaddate retrievedat timestamp datetime date datum updated ts "
    "tsrecv 估值日 交易日期 交易日 日期",
    "time_of_day": "time timeofday 时间",
    "rate": "rate riskfreerate interestrate zerorate irate risklessrate intrate treasuryrate riskfree rfr r rdom rd "
    "domesticrate domrate ratedom rf 无风险利率",
    "dividend_yield": "dividendyield divyield divrate q rfor foreignrate forrate ratefor 股息率 分红率",
    "weight": "weight",
    "underlying": "underlying underlyingsymbol underlyingticker tckrsymb actsymbol uscode pair currencypair ccypair "
    "标的 标的代码 标的名称",
    "root": "root rootsymbol",
    "style": "exercisestyle exercise style exercisetype 行权方式",
    "am_settlement": "amsettlement",
    "moneyness": "moneyness ks strikespot relativestrike forwardmoneyness fwdmoneyness kf sk spotstrike fk "
    "logmoneyness",
}

_SIDE_NAMES = {"call": "c call calls ce co 认购 看涨 買權 购", "put": "p put puts pe po 认沽 看跌 賣權 沽"}
SIDES = {name: side for side, names in _SIDE_NAMES.items() for name in names.split()}

# In a nested name such as `last_trade.price`, the outer part changes what the inner one means, or rules it out.
NESTED = {
    r"underlying|stock": {"spot": "price value last lastprice mark close", "underlying": "ticker symbol"},
    r"prev|minute": {},
    r"trade|^day|daily": {"last": "price close p c"},
    r"quote": {"time": "lastupdated t timestamp"},
}


class Dialect(NamedTuple):
    """What a vendor's files leave unsaid. They are known by a set of headings."""

    headings: str = ""
    rate_unit: str | None = None
    zone: tzinfo | None = None  # of times that name none
    venue: Venue | None = None  # where no symbol or root tells
    rough_vols: bool = False


DIALECTS = (
    Dialect("putcall quotetimeinlong", rate_unit="percent"),  # Schwab, TD Ameritrade
    Dialect("option theo prevdayclose", zone=UTC),  # Cboe's delayed feed
    Dialect("underlyingvalue strikeprice expirydate", venue=NSE),  # its JSON
    Dialect("chnginoi", venue=NSE),  # its download
    # Yahoo. On a real chain its vols were 10% too low at four days and 5% at two years.
    Dialect("lasttradedate impliedvolatility inthemoney", rough_vols=True),
)
