//! The live page's routes on FutureSDR's control port.
//!
//! That port lets any web site call every flowgraph of its runtime. So it gets a runtime of its own with none, and these
//! routes, which serve only the page itself, pass its calls on to a few ports of ours.

use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use axum::extract::{Path, Request, State};
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, ORIGIN};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use futuresdr::runtime::scheduler::SmolScheduler;
use futuresdr::runtime::{FlowgraphHandle, Pmt, Runtime, config};
use serde_json::Value;

use super::graph::PagePort;

const FILES: [(&str, &str, &str); 4] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/page.css", "text/css; charset=utf-8", include_str!("page/page.css")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("page/page.js")),
    ("/plots.js", "text/javascript; charset=utf-8", include_str!("page/plots.js")),
];
const POLICY: &str = "default-src 'self'; img-src data:; frame-ancestors 'none'";

struct Target {
    graph: FlowgraphHandle,
    ports: Vec<PagePort>,
}

/// That of `port` on the loopback. The control port would only log that it is taken.
pub(super) fn free_address(port: u16) -> Result<SocketAddr> {
    let address = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).and_then(|listener| listener.local_addr());
    Ok(address.map_err(|cause| crate::Error::setting("--port", port, format!("{cause}; use another, or 0 for any")))?)
}

/// Serves the page for as long as the result is kept.
pub(super) fn serve(
    address: SocketAddr,
    graph: FlowgraphHandle,
    ports: Vec<PagePort>,
    setup: Value,
) -> Result<Runtime> {
    let mut routes = Router::new().route("/setup", get(Json(setup))).route("/call/{block}/{port}", post(call));
    for (path, kind, text) in FILES {
        routes = routes.route(path, get(([(CONTENT_TYPE, kind), (CONTENT_SECURITY_POLICY, POLICY)], text)));
    }
    let routes = routes.route_layer(middleware::from_fn(own_page_only)).with_state(Arc::new(Target { graph, ports }));

    config::set("ctrlport_bind", address.to_string());
    config::set("ctrlport_enable", true);
    let runtime = Runtime::with_config(SmolScheduler::with_config(1, false), routes);
    config::set("ctrlport_enable", false);
    for _ in 0..1000 {
        if TcpStream::connect(address).is_ok() {
            return Ok(runtime);
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    bail!("the control port did not open on {address}")
}

async fn own_page_only(request: Request, next: Next) -> Response {
    if is_from_own_page(request.headers()) {
        return next.run(request).await;
    }
    (StatusCode::FORBIDDEN, "only the page at 127.0.0.1 or localhost may ask this\n").into_response()
}

/// Another site gives itself away by its origin, or by the host if it has made its own name point to the loopback.
fn is_from_own_page(headers: &HeaderMap) -> bool {
    let Some(host) = headers.get(HOST).and_then(|host| host.to_str().ok()) else { return false };
    // Through a tunnel, the port may be any.
    let name = host.rsplit_once(':').map_or(host, |(name, _)| name);
    ["127.0.0.1", "localhost"].contains(&name)
        && headers.get(ORIGIN).is_none_or(|origin| *origin == format!("http://{host}"))
}

async fn call(
    State(target): State<Arc<Target>>,
    Path((block, port)): Path<(String, String)>,
    Json(message): Json<Pmt>,
) -> Result<Json<Pmt>, (StatusCode, String)> {
    let offered = target.ports.iter().find(|offered| offered.block_name == block && offered.port == port);
    let offered = offered.ok_or((StatusCode::NOT_FOUND, "the page has no such port\n".into()))?;
    let answer = target.graph.call(offered.block, offered.port, message).await;
    answer.map(Json).map_err(|error| (StatusCode::GONE, error.to_string()))
}
