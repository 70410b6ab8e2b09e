import stealtree as st


class Next(st.Scheduler):
    def on_idle(self):
        self.steal((self.core + 1) % self.cores)

    def on_refusal(self, victim):
        self.on_idle()
