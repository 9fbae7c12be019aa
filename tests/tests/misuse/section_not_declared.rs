nyx_runtime::agent! {
    section Backlog {
        watch { queue = self.inq.len() }
    }
}

nyx_runtime::agent! {
    Server {
        use Backlogs;
        task main {}
    }
}

fn main() {}
