nyx_runtime::agent! {
    section Backlog {
        watch { queue = self.inq.len() }
    }
}

nyx_runtime::agent! {
    Server {
        use Backlog { queue };
        task main {}
    }
}

fn main() {}
