"""A loopback stand-in for SEMO's report service. Its listing has the fields and paging of the real replies."""

import json
import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from flagtag.market.calendar import trading_day
from tests.builders import after
from tests.reports import START, as_xml, five_minute_csv, half_hour_csv, ranked_csv, zoneless

MISSING = '{"errorMessage":"","code":0}'
PRICES, RANKED, HALF_HOUR = "PUB_5MinImbalPrc", "PUB_5MinImbalPrcSuppInfo", "PUB_30MinAvgImbalPrc"
RATE = "PUB_InventedNameForRates"
_CODES = {PRICES: "BM-025", HALF_HOUR: "BM-026", RANKED: "BM-027", RATE: "BM-084"}
_PAGE = 4


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        server.asked.append(address.path)
        server.answering.wait()
        if address.path.startswith("/documents/"):
            body = server.files.get(address.path.removeprefix("/documents/")) or MISSING
        else:
            body = json.dumps(server.listing(dict(parse_qsl(address.query))))
        name = address.path.rpartition("/")[2]
        status = server.refused.get(name, 200)
        self.send_response(server.failures.pop(0) if server.failures else status)
        if status == 429:
            self.send_header("Retry-After", "600")
        if name in server.cut_off:
            self.send_header("Content-Length", str(len(body) + 1))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.asked, self.failures, self.files, self.items = [], [], {}, {}
        self.refused, self.cut_off = {}, set()
        self.answering = threading.Event()
        self.answering.set()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that gave up on a stall has closed its socket."""

    def listing(self, query):
        found = [
            item
            for item in list(self.items.values())
            if item["ResourceName"].startswith(query.get("ResourceName", ""))
            and all(item[name] == query.get(name, item[name]) for name in ("Date", "DPuG_ID"))
        ]
        page = int(query["page"])
        # It gives short pages, whatever size is asked for.
        paging = {
            "pageSize": _PAGE,
            "currentPage": page,
            "totalItems": len(found),
            "totalPages": -(-len(found) // _PAGE),
        }
        return {
            "pagination": paging,
            "resourceBaseUri": f"{self.url}/documents",
            "items": found[(page - 1) * _PAGE :][:_PAGE],
        }

    def put(self, name, body, day="2024-03-05", published="2024-03-05T11:00:00"):
        self.files[name] = body
        code = _CODES.get(name.rpartition("_")[0], "BM-025")
        self.items[name] = {
            "Date": day,
            "PublishTime": published,
            "DPuG_ID": code,
            "Dynamic": True,
            "ResourceName": name,
        }

    def publish(self, dataset, start, table, minutes_later=25):
        at, published = datetime.fromisoformat(start), zoneless(start, minutes_later / 5)
        body = as_xml(dataset, table.replace(zoneless(START), zoneless(start)), published)
        self.put(name := f"{dataset}_{at:%Y%m%d%H%M}.xml", body, str(trading_day(at)), published)
        return name

    def publish_period(self, start, ranked=None, minutes_later=25):
        self.publish(PRICES, start, five_minute_csv(70), minutes_later)
        self.publish(RANKED, start, ranked or ranked_csv(), minutes_later)

    def publish_half_hour(self, start):
        for n in range(6):
            self.publish_period(after(start, n))
        return self.publish(HALF_HOUR, start, half_hour_csv(70), 60)

    def publish_rate(self, start, rate):
        day = trading_day(datetime.fromisoformat(start))
        self.publish(RATE, start, f"TradeDate,FromCurrency,ToCurrency,ExchangeRate\n{day},P,E,{rate}")

    def downloads(self):
        return [path.removeprefix("/documents/") for path in self.asked if path.startswith("/documents/")]
