"""The layouts of logs that have a record a line and no header.

Apache: https://httpd.apache.org/docs/current/logs.html
HAProxy: https://docs.haproxy.org/3.0/configuration.html#8.2
AWS: https://docs.aws.amazon.com/elasticloadbalancing/ (the "access logs" page of each kind)
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """A format's patterns, tried in order. A space in one stands for any run of blanks.

    Attributes:
        columns: The output's columns. Those that a pattern has no group for are null.
        numbers: The columns that hold whole numbers.
        forwarded: A column of unnamed values, and a pattern whose one matching group is the
            X-Forwarded-For among them.
        quoted: Whether groups include the quotation marks around a value.
    """

    title: str
    patterns: tuple[str, ...]
    columns: tuple[str, ...]
    numbers: tuple[str, ...] = ()
    forwarded: tuple[str, str] | None = None
    quoted: bool = False


_WORD = r"[^\x20\t]+"
_ITEM = r"[^\x20\t,]+"
_CHAIN = rf"{_ITEM}(?:,\x20?{_ITEM})*"
_TEXT = r'(?:[^"\\]|\\.)*'
_NUMBER = "[0-9]{1,18}|-"
_HOP = r"(?:\[?[0-9A-Fa-f:]*(?::[0-9A-Fa-f]*:[0-9A-Fa-f]*|[0-9]+(?:\.[0-9]+){3})\]?(?::[0-9]+)?)"
# What Docker Compose, Kubernetes or syslog puts in front.
_PREFIX = rf'(?P<prefix>{_WORD} \||{_WORD} std(?:out|err) F|[^"]*?[A-Za-z\]]:) '

_REQUEST = (
    rf'\[(?P<time>[^\]]+)\] "(?P<request>{_TEXT})" (?P<status>[0-9]{{3}}|-) (?P<bytes>{_NUMBER})'
)
_AGENT = rf' "(?P<referer>{_TEXT})" "(?P<user_agent>{_TEXT})"'
# Quotation marks must pair up, so that a line that was cut off is not taken for a whole one.
_EXTRA = rf'(?: (?P<extra>(?:[^\x20\t"]|"{_TEXT}")(?:[^"]|"{_TEXT}")*))?'
_WHO = rf"(?P<ident>{_WORD}) (?P<user>{_WORD}) "
_USUAL = f"{_WHO}{_REQUEST}(?:{_AGENT}{_EXTRA})?"
_ANY = f"{_REQUEST}(?:{_AGENT})?{_EXTRA}"

_COMBINED = Layout(
    "Apache or nginx access log",
    (
        # The first two never need to look ahead, which lets the regex engine run at its fastest.
        f"(?P<client_ip>{_ITEM}) {_USUAL}",
        rf"(?P<vhost>{_ITEM}) (?P<client_ip>[^\x20\t,|(-][^\x20\t,]*) {_USUAL}",
        f"(?P<client_ip>{_CHAIN}) {_WHO}{_ANY}",
        rf"(?P<client_ip>{_ITEM}) \((?P<forwarded_for>[^)]*)\) {_WHO}{_ANY}",
        f"{_PREFIX}(?:(?P<vhost>{_ITEM}) )??(?P<client_ip>{_CHAIN}) {_WHO}{_ANY}",
        f'(?:(?P<vhost>{_CHAIN}) )??(?P<client_ip>{_CHAIN}) (?P<ident>-) (?P<user>[^"]+?) {_ANY}',
    ),
    (
        *("prefix", "vhost", "client_ip", "ident", "user", "time", "request", "status", "bytes"),
        *("referer", "user_agent", "forwarded_for", "extra"),
    ),
    numbers=("status", "bytes"),
    forwarded=(
        "extra",
        rf'^"(-?)"$|(?:^|[\x20=])"((?:{_TEXT},\x20*)?{_HOP}|{_TEXT}{_HOP},\x20*unknown)"'
        rf"|^({_HOP}(?:,\x20?{_HOP})*)$",
    ),
)

_CONNECTION = (
    rf"(?:(?P<prefix>.*?) )??(?P<client_ip>{_WORD}):(?P<client_port>[0-9]{{1,5}}) "
    r"\[(?P<time>[^\]]+)\] "
)
_ROUTE = rf"(?P<frontend>{_WORD}) (?P<backend>[^\x20/]+)/(?P<server>{_WORD}) "
_LOAD = "(?P<connections>[0-9/+]+) (?P<queues>[0-9/]+)"

_HAPROXY = Layout(
    "HAProxy log",
    (
        rf"{_CONNECTION}{_ROUTE}(?P<timers>[-+0-9/]+) (?P<status>-?[0-9]{{1,3}}) "
        rf"\+?(?P<bytes>{_NUMBER}) (?P<request_cookie>{_WORD}) (?P<response_cookie>{_WORD}) "
        rf"(?P<termination_state>{_WORD}) {_LOAD}(?: (?P<captured_headers>\{{.*?\}}))? "
        r'"(?P<request>[^"]*)(?:"(?: (?P<extra>.*))?)?',  # HAProxy itself cuts long lines short
        rf"{_CONNECTION}{_ROUTE}(?P<timers>[-+0-9/]+) \+?(?P<bytes>{_NUMBER}) "
        rf"(?P<termination_state>{_WORD}) {_LOAD}(?: (?P<extra>.*))?",
        rf"{_CONNECTION}(?P<frontend>[^\x20/]+)/{_WORD}: (?P<message>.*)",
    ),
    (
        *("prefix", "client_ip", "client_port", "time", "frontend", "backend", "server", "timers"),
        *("status", "bytes", "request_cookie", "response_cookie", "termination_state"),
        *("connections", "queues", "captured_headers", "forwarded_for", "request", "message"),
        "extra",
    ),
    numbers=("client_port", "status", "bytes"),
    forwarded=(
        "captured_headers",
        rf"^\{{(?:[^}}]*?\|)??((?:[^|}}]*,\x20*)?{_HOP}(?:,\x20*unknown)*)[|}}]",
    ),
)

_AWS_FORMS = {
    "type": "(?P<type>[a-z][a-z0-9]*)",
    "time": "(?P<time>[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:.]+Z?)",
    # The port follows the last colon: IPv6 has no brackets here.
    "client:port": f"(?P<client_ip>{_WORD}):(?P<client_port>[0-9]{{1,5}})",
    "client_port": "(?P<client_port>[0-9]{1,5})",
    "listener_port": "(?P<listener_port>[0-9]{1,5})",
    "request": f'(?P<request>"{_TEXT}")',
}
_AWS_NUMBERS = ("elb_status_code", "received_bytes", "sent_bytes")


def _aws(title: str, first: str, later: str) -> Layout:
    """Describe a log that has always had the `first` fields, and gained the `later` in turn."""

    def form(name: str) -> str:
        value = _NUMBER if name in _AWS_NUMBERS else rf'"{_TEXT}"|[^\x20\t"][^\x20\t]*'
        return _AWS_FORMS.get(name, f"(?P<{name}>{value})")

    tail = _EXTRA
    for name in reversed(later.split()):
        tail = f"(?: {form(name)}{tail})?"
    columns = f"{first} {later} extra".replace("client:port", "client_ip client_port").split()
    numbers = tuple(name for name in columns if name in _AWS_NUMBERS or name.endswith("_port"))
    pattern = " ".join(map(form, first.split())) + tail
    return Layout(title, (pattern,), tuple(columns), numbers, quoted=True)


_IIS_COLUMNS = (
    *("client_ip", "user", "date", "time", "service", "server_name", "server_ip", "time_taken"),
    *("received_bytes", "sent_bytes", "status", "windows_status", "method", "target"),
)
_IIS_FORMS = {"date": "[0-9/.-]{6,10}", "service": "[A-Z0-9]+SVC[0-9]+"}

LAYOUTS = {
    "combined": _COMBINED,
    "haproxy": _HAPROXY,
    "alb": _aws(
        "AWS Application Load Balancer log",
        "type time elb client:port target request_processing_time target_processing_time "
        "response_processing_time elb_status_code target_status_code received_bytes sent_bytes "
        "request",
        "user_agent ssl_cipher ssl_protocol target_group_arn trace_id domain_name chosen_cert_arn "
        "matched_rule_priority request_creation_time actions_executed redirect_url error_reason "
        "target_port_list target_status_code_list classification classification_reason "
        "conn_trace_id transformed_host transformed_uri request_transform_status",
    ),
    "alb-connection": _aws(
        "AWS Application Load Balancer connection log",
        "time client_ip client_port listener_port tls_protocol tls_cipher tls_handshake_latency",
        "leaf_client_cert_subject leaf_client_cert_validity leaf_client_cert_serial_number "
        "tls_verify_status conn_trace_id",
    ),
    "elb": _aws(
        "AWS Classic Load Balancer log",
        "time elb client:port backend request_processing_time backend_processing_time "
        "response_processing_time elb_status_code backend_status_code received_bytes sent_bytes "
        "request",
        "user_agent ssl_cipher ssl_protocol",
    ),
    "nlb": _aws(
        "AWS Network Load Balancer log",
        "type version time elb listener client:port destination connection_time "
        "tls_handshake_time received_bytes sent_bytes",
        "incoming_tls_alert chosen_cert_arn chosen_cert_serial tls_cipher tls_protocol_version "
        "tls_named_group domain_name alpn_fe_protocol alpn_be_protocol "
        "alpn_client_preference_list tls_connection_creation_time",
    ),
    "iis": Layout(
        "IIS log, in its own format",
        (
            "".join(f"(?P<{name}>{_IIS_FORMS.get(name, '[^,]*')}), " for name in _IIS_COLUMNS)
            + "(?P<parameters>.*?),?",
        ),
        (*_IIS_COLUMNS, "parameters"),
    ),
}
