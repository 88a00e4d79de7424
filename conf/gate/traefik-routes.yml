# The routes for traefik.yml. Traefik keeps its connections to phfd open.
#
# While phfd is down, or answers with an error, visitors get a 500. forwardAuth has no way to let them
# in instead, so run a second phfd behind the same address if that matters.
http:
  middlewares:
    # Block by address.
    block:
      forwardAuth:
        address: http://127.0.0.1:7401/v1/gate/deny/blocked/ip
        # trustForwardHeader: true  # CDN

    # Tell the application the visitor's country. Traefik cannot rename the header, so it is Phfd-Value.
    country:
      forwardAuth:
        address: http://127.0.0.1:7401/v1/gate/tag/countries/ip
        # trustForwardHeader: true  # CDN
        authResponseHeaders: [Phfd-Value]

    # Redirect from a map. Without the last line, a target such as /new would lead to phfd's address.
    redirect:
      forwardAuth:
        address: http://127.0.0.1:7401/v1/gate/redirect/redirects/url
        preserveLocationHeader: true

  routers:
    block: {entryPoints: [block, block6], middlewares: [block], rule: "PathPrefix(`/`)", service: application}
    country: {entryPoints: [country, country6], middlewares: [country], rule: "PathPrefix(`/`)", service: application}
    redirect: {entryPoints: [redirect, redirect6], middlewares: [redirect], rule: "PathPrefix(`/`)", service: application}

  services:
    application:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:7480"}]
