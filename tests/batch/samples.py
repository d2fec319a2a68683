"""Made-up records. BANK_IP is corporate, HOME_IP residential, EDGE_IP hosting."""

import json

BANK_IP, HOME_IP, EDGE_IP = "203.0.113.7", "192.0.2.44", "198.51.100.9"
REQUEST = '[12/Mar/2026:10:00:00 +0000] "GET /a HTTP/1.1" 200 512'


def combined(client=BANK_IP, path="/a", agent="curl/8.5.0", tail=""):
    return f'{client} - - {REQUEST.replace("/a ", path + " ")} "-" "{agent}"{tail}\n'


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)
