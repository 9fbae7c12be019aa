# The sidecar through which `orders` calls `inventory`.
static_resources:
  listeners:
    - name: egress
      address:
        socket_address: { address: 127.0.0.1, port_value: 15001 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: egress
                route_config:
                  virtual_hosts:
                    - name: inventory
                      domains: ["*"]
                      routes:
                        - match: { prefix: / }
                          route:
                            cluster: inventory
                            timeout: 1.5s
                            retry_policy:
                              retry_on: 5xx
                              num_retries: 1
                              per_try_timeout: 0.7s
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: inventory
      load_assignment:
        cluster_name: inventory
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 192.0.2.1, port_value: 8080 } } }
              - endpoint: { address: { socket_address: { address: 192.0.2.2, port_value: 8080 } } }
