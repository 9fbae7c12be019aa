admin:
  address: { socket_address: { address: 127.0.0.1, port_value: 9901 } }
static_resources:
  listeners:
    - address: { socket_address: { address: 127.0.0.1, port_value: 8080 } }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: edge
                route_config:
                  virtual_hosts:
                    - name: shop
                      domains: ["*"]
                      request_headers_to_add:
                        - header: { key: authorization, value: hunter2 }
                      retry_policy: &eager
                        retry_on: 5xx
                        num_retries: 2
                        per_try_timeout: 0.5s # for each attempt
                      routes:
                        - match: { prefix: /orders }
                          route:
                            cluster: orders
                            timeout: 2s
                        - match: { prefix: /stock }
                          route:
                            cluster: stock
                            retry_policy: { retry_on: reset }
                            request_mirror_policies: [{ cluster: orders }]
                        - match: { prefix: /slow }
                          route:
                            cluster: stock
                            retry_policy:
                              <<: *eager
                              num_retries: 5
                        - match: { prefix: /old }
                          redirect: { path_redirect: /orders }
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: orders
      circuit_breakers:
        thresholds:
          - priority: HIGH
            max_retries: 7
          - max_retries: 100000
            max_connections: 100000
            max_requests: 100000
      load_assignment:
        cluster_name: orders
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8081 } } }
    - name: stock
      lb_policy: LEAST_REQUEST
      outlier_detection:
        consecutive_5xx: 3
      load_assignment:
        cluster_name: stock
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8082 } } }
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8083 } } }
