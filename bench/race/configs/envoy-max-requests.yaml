static_resources:
  clusters:
    - name: replicas
      circuit_breakers: { thresholds: [{ max_requests: 40, max_retries: 1000 }] }
      lb_policy: LEAST_REQUEST
      load_assignment:
        cluster_name: replicas
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 18081 } } }
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 18082 } } }
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 18083 } } }
  listeners:
    - address: { socket_address: { address: 127.0.0.1, port_value: 18080 } }
      default_filter_chain:
        filters:
          - name: http
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
              stat_prefix: race
              http_filters:
                - name: router
                  typed_config: { "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router }
              route_config:
                virtual_hosts:
                  - name: race
                    domains: ["*"]
                    routes:
                      - match: { prefix: / }
                        route: { cluster: replicas, timeout: 1s, retry_policy: { retry_on: 5xx, num_retries: 1, per_try_timeout: 0.3s } }
